"""Checking that the app is set up so that erasing a user really removes their data."""

import sqlalchemy as sa

from ...core.db.store import Store
from ...core.errors import Conflict, SetupError
from ...core.identity.subjects import Subject
from ...core.identity.users import existing_users
from ...core.runtime import Runtime
from ...personal_data.registry import Registry, datasets, mapped_classes


class ErasureUnavailable(SetupError, Conflict):
    """The app is not set up to erase a user. Our routes answer it with a 409."""


def require_available(store: Store, subject: Subject) -> None:
    """Raise `ErasureUnavailable` if the app is not set up to erase this subject.

    A contact, a visitor or a deleted account needs no setup, because its data is in our own tables.
    """
    ext = store.runtime
    if subject.kind != "user":
        return
    if cause := why_unreachable(store):
        raise ErasureUnavailable(f"Users cannot be erased. {cause}")
    if not is_set_up(ext) and existing_users(ext, [subject]):
        raise ErasureUnavailable(
            "Users cannot be erased, because no model is declared with personal_data and there is"
            " no on_erase handler. Their data would stay."
        )


def is_available(store: Store, subject: Subject) -> bool:
    try:
        require_available(store, subject)
    except ErasureUnavailable:
        return False
    return True


def is_set_up(ext: Runtime) -> bool:
    """Return whether the app has declared a model or registered an `on_erase` handler."""
    return bool(ext.part(Registry).on_erase or datasets(ext))


def why_unreachable(store: Store) -> str | None:
    """Return why a declared model cannot be read or changed, or None if they all can."""
    ext, session = store.runtime, store.pending.session
    for model in ext.part(Registry).declarations:
        if not any(mapped_classes(model)) and not _is_mixin(model):
            return f"{model.__name__} is declared with personal_data, but is no SQLAlchemy model."
    try:
        declared = datasets(ext)
    except SetupError as error:
        return str(error)
    for dataset in declared if session else ():
        assert session is not None
        table = dataset.mapper.local_table
        if isinstance(table, sa.Table) and table not in ext.cache.existing_tables:
            connection = dataset.connection(session)
            if not sa.inspect(connection).has_table(
                table.name, connection.schema_for_object(table)
            ):
                return f"The table {table.name} of {dataset.name} is not in the app's database."
            ext.cache.existing_tables.add(table)
    return None


def _is_mixin(model: type) -> bool:
    """Return whether the class is meant as a base for models, even if none inherits from it yet."""
    attributes = (one for base in model.__mro__ for one in vars(base).values())
    return bool(model.__subclasses__() or vars(model).get("__abstract__")) or any(
        type(one).__module__.startswith("sqlalchemy.") for one in attributes
    )
