"""The `Sealed` column type. `sealed_writes.py` encrypts its values for each row's owner."""

import json
from dataclasses import dataclass
from typing import Any

import sqlalchemy as sa
from sqlalchemy.dialects import mysql

from ..core.crypto.cipher import decrypt, encrypt
from ..core.db.columns import MARIADB
from ..core.db.store import Row, Store
from ..core.db.transactions import read_transaction
from ..core.errors import InvalidInput
from ..core.identity import pseudonyms
from ..core.identity.tenants import DEFAULT, using_tenant

# A stored value is this byte, the pseudonym, and the sealed JSON.
_FORMAT = b"\x01"
_HEAD = len(_FORMAT) + 16
_PLACE = "a Sealed column"


@dataclass(frozen=True, repr=False)
class EncryptedValue:
    """Stands in for an attribute's value while its row is being written."""

    value: Any = None
    #: Empty where there is nothing to open.
    stored: bytes = b""


class UnsealedValue(InvalidInput, sa.exc.StatementError, sa.exc.DontWrapMixin):
    """SQLAlchemy would wrap any other error in one that quotes the statement's values."""

    def __init__(self, message: str) -> None:
        sa.exc.StatementError.__init__(self, message, None, None, None)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), self.args


class Sealed(sa.TypeDecorator[Any]):
    """A JSON value under its subject's key, which reads as None once that key is destroyed.

    The model must be declared with `personal_data`. SQL cannot compare or sort by it.
    """

    __module__ = "flask_consent"  # the name that Alembic writes into a migration

    impl = sa.LargeBinary
    cache_ok = True

    def load_dialect_impl(self, dialect: sa.Dialect) -> sa.types.TypeEngine[Any]:
        return mysql.LONGBLOB() if dialect.name in MARIADB else sa.LargeBinary()

    def process_bind_param(self, value: Any, dialect: sa.Dialect) -> bytes | None:
        if value is None:
            return None
        if isinstance(value, EncryptedValue):
            return value.stored
        raise UnsealedValue(
            "A Sealed column is set on an object whose model is declared with personal_data."
            " It cannot be set in bulk, or compared in SQL."
        )

    def process_result_value(self, value: bytes | None, dialect: sa.Dialect) -> Any:
        if not value:
            return None
        with using_tenant(DEFAULT), read_transaction() as store:
            key = pseudonyms.encryption_key_by_pseudonym(store, value[len(_FORMAT) : _HEAD].hex())
        return key and json.loads(decrypt(key, value[_HEAD:], _PLACE))


def encrypt_value(store: Store, owner: Row, value: Any) -> EncryptedValue:
    try:
        text = json.dumps(value, allow_nan=False)
    except (TypeError, ValueError) as error:
        raise InvalidInput(f"A Sealed column holds JSON: {error}.") from None
    sealed = encrypt(pseudonyms.encryption_key(store, owner) or b"", text.encode(), _PLACE)
    return EncryptedValue(value, _FORMAT + bytes.fromhex(owner.id) + sealed)
