"""Find, lock and encrypt what belongs to an account: tickets, access grants, timeline entries."""

import json
from typing import Any

import sqlalchemy as sa

from ..core.crypto.cipher import decrypt, encrypt
from ..core.crypto.keyring import get_keyring
from ..core.db.store import Row, Store
from ..core.errors import NotFound
from ..core.identity import pseudonyms
from ..core.identity.subjects import Subject


def find(store: Store, table: sa.Table, id: str, user: Subject | None) -> Row:
    """Return the row with this id if it belongs to `user`. Staff pass None, to find anyone's row.

    Another user's row raises the same `NotFound` as a row that does not exist.
    """
    get_keyring(store)
    row = store.one(table, id)
    owner = pseudonyms.get(store, row.subject_id) if row else None
    if row is None or owner is None or owner.ref is None or (user and user.name != owner.ref):
        raise NotFound("There is nothing under this id.")
    return row


def lock(store: Store, table: sa.Table, seen: Row) -> tuple[Row, Row]:
    """Lock the owner of a row. Return the row, read again under the lock, and the owner's row.

    Every write takes the owner's lock, so one person's audit entries commit in the order of their
    ids. `event_stream` relies on that order.
    """
    owner = pseudonyms.relock(store, pseudonyms.get(store, seen.subject_id))
    if row := store.one(table, seen.id, latest=True):
        return row, owner
    raise NotFound("There is nothing under this id.")


def encrypt_for_owner(store: Store, owner: Row, value: object, place: str) -> bytes:
    """Encrypt a JSON value with the owner's encryption key. Decrypting needs the same `place`."""
    return encrypt(
        pseudonyms.encryption_key(store, owner) or b"", json.dumps(value).encode(), place
    )


def decrypt_for_owner(store: Store, owner: Row, content: bytes, place: str) -> Any:
    return json.loads(decrypt(pseudonyms.encryption_key(store, owner) or b"", content, place))
