"""Encrypting the values of `Sealed` columns for their owner, while the rows are flushed."""

from typing import Any

from sqlalchemy.orm import InstanceState, Mapper, Session
from sqlalchemy.orm.attributes import flag_modified

from ..core.db.transactions import host_transaction
from ..core.errors import InvalidInput
from ..core.identity import pseudonyms
from ..core.identity.tenants import current_tenant, using_tenant
from ..core.identity.users import existing_users
from ..core.runtime import runtime
from .continuum import versioned_mapper
from .dataset import Dataset
from .registry import by_mapper, writing_app
from .sealed_type import EncryptedValue, encrypt_value

_SLOT = "flask_consent.sealing"


def before_write(mapper: Mapper[Any], connection: object, state: InstanceState[Any]) -> None:
    """Replace the changed `Sealed` values of an object with encrypted ones.

    If the row has a new owner, its unchanged values are encrypted again too.
    """
    session, row = state.session, state.obj()
    assert session is not None
    declared = by_mapper(writing_app(mapper))
    if (versioned := versioned_mapper(mapper)) is not None:
        for dataset in declared.get(versioned) or declared.get(mapper) or ():
            _encrypt_version(session, dataset, state)
        return
    for dataset in declared.get(mapper, ()):
        is_moved = state.key is not None and state.attrs[dataset.link].history.has_changes()
        for name in (name for name in dataset.sealed if name in dataset.personal):
            if is_moved and getattr(row, dataset.link) and getattr(row, name) is not None:
                flag_modified(row, name)
            value = state.dict.get(name)
            if (
                value is None
                or isinstance(value, EncryptedValue)
                or name not in state.committed_state
            ):
                continue
            # A new user has no id yet, so `after_flush` fills the column.
            has_no_id = dataset.path.start.primary_key and getattr(row, dataset.link) is None
            encrypted = EncryptedValue(value) if has_no_id else _wrap(session, dataset, row, value)
            _put(session, dataset, state, name, encrypted)


def _encrypt_version(session: Session, dataset: Dataset, state: InstanceState[Any]) -> None:
    """Encrypt the `Sealed` values of a SQLAlchemy-Continuum version row.

    A version that records its owner's deletion gets NULL, because there is no encryption key to
    use.
    """
    row = state.obj()
    for name in (name for name in dataset.sealed if name in dataset.personal):
        if (value := state.dict.get(name)) is None or name not in state.committed_state:
            continue
        value = value.value if isinstance(value, EncryptedValue) else value
        link = getattr(row, dataset.link, None)
        user = dataset.path.owners(session, [link]).get(link)
        if value is None or user is None or not existing_users(runtime(), [user]):
            state.dict[name] = None
        else:
            _put(session, dataset, state, name, _wrap(session, dataset, row, value))


def _put(
    session: Session,
    dataset: Dataset,
    state: InstanceState[Any],
    name: str,
    encrypted: EncryptedValue,
) -> None:
    state.dict[name] = encrypted
    session.info.setdefault(_SLOT, []).append((dataset, state, name, encrypted))


def after_write(mapper: Mapper[Any], connection: object, state: InstanceState[Any]) -> None:
    """Put the plain values back on the object, before the app's own listeners run and read them."""
    values = state.dict
    values.update(
        {name: one.value for name, one in values.items() if isinstance(one, EncryptedValue)}
    )


def after_flush(session: Session, context: object) -> None:
    """Write the `Sealed` values of new users, who had no id before the flush."""
    for dataset, state, name, encrypted in session.info.get(_SLOT, ()):
        column = dataset.columns[name]
        if not encrypted.stored:
            row, table = state.obj(), column.table
            this = (
                key == getattr(row, dataset.mapper.get_property_by_column(key).key)
                for key in table.primary_key
            )
            sealed = {column: _wrap(session, dataset, row, encrypted.value)}
            dataset.connection(session).execute(table.update().where(*this).values(sealed))
    restore_values(session)


def restore_values(session: Session, *_: object) -> None:
    """Put the plain values back on the objects, whether or not the flush succeeded."""
    for _dataset, state, name, _envelope in session.info.pop(_SLOT, ()):
        if isinstance(encrypted := state.dict.get(name), EncryptedValue):
            state.dict[name] = encrypted.value


def _wrap(session: Session, dataset: Dataset, row: Any, value: Any) -> EncryptedValue:
    """Encrypt a value for the row's owner. Raise `InvalidInput` if the row has no owner."""
    link = getattr(row, dataset.link)
    user = dataset.path.owners(session, [link]).get(link)
    if user is None:
        raise InvalidInput(
            f"This {dataset.name} belongs to nobody, so there is no key for its Sealed column."
        )
    tenant = dataset.tenant and getattr(row, dataset.tenant, None)
    with using_tenant(str(tenant or current_tenant(runtime()))), host_transaction() as store:
        return encrypt_value(store, pseudonyms.get_or_create(store, [user])[user], value)
