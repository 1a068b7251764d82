"""Connecting declared models to SQLAlchemy's events.

No listener is added until a model is declared, so other apps are not slowed down.
"""

from functools import cache
from typing import Any

import sqlalchemy as sa
from sqlalchemy.orm import Mapper, Session

from ..core.db import commit_hooks
from ..core.errors import InvalidInput
from . import bulk_writes, read_tracking, sealed_writes, write_guard, write_tracking
from .continuum import version_mapper, versioned_mapper
from .declaration import Declaration
from .registry import Registry, mapped_classes
from .sealed_type import Sealed


def declare_model(registry: Registry, model: type, declaration: Declaration) -> None:
    """Register a declaration, and add the listeners that track the model's reads and writes."""
    if not isinstance(model, type):
        raise InvalidInput(f"personal_data decorates a model's class, not {model!r}.")
    registry.add(model, declaration)
    _listen_to_sessions()
    if model in bulk_writes.declared_models:
        return
    bulk_writes.declared_models.add(model)
    options = {"propagate": True, "raw": True}
    sa.event.listen(model, "before_insert", write_tracking.before_insert, **options)
    sa.event.listen(model, "before_update", write_tracking.before_update, **options)
    sa.event.listen(model, "load", read_tracking.on_load, **options)
    sa.event.listen(model, "refresh", read_tracking.on_refresh, **options)
    sa.event.listen(model, "after_mapper_constructed", _listen_if_sealed, propagate=True)
    for mapper in mapped_classes(model):
        for one in filter(None, [mapper, version_mapper(mapper)]):
            _listen_if_sealed(one, one.class_)


def _listen_if_version(mapper: Mapper[Any], model: type) -> None:
    """Add the encryption listeners to a SQLAlchemy-Continuum version class.

    Continuum creates these classes late, and copies `Sealed` values into them.
    """
    if versioned_mapper(mapper) is not None:
        _listen_if_sealed(mapper, model)


def _encrypt_last(mapper: Mapper[Any], model: type) -> None:
    """Move the encryption listeners after the app's own, which must see the plain values."""
    for event in ("before_insert", "before_update"):
        if sa.event.contains(mapper, event, sealed_writes.before_write):
            sa.event.remove(mapper, event, sealed_writes.before_write)
            sa.event.listen(mapper, event, sealed_writes.before_write, raw=True)


def _listen_if_sealed(mapper: Mapper[Any], model: type) -> None:
    if any(isinstance(column.type, Sealed) for column in mapper.columns):
        for write in ("insert", "update"):
            if not sa.event.contains(mapper, f"before_{write}", sealed_writes.before_write):
                sa.event.listen(mapper, f"before_{write}", sealed_writes.before_write, raw=True)
                sa.event.listen(
                    mapper, f"after_{write}", sealed_writes.after_write, raw=True, insert=True
                )


@cache
def _listen_to_sessions() -> None:
    sa.event.listen(Session, "do_orm_execute", bulk_writes.on_execute)
    sa.event.listen(Session, "after_flush", sealed_writes.after_flush)
    sa.event.listen(Session, "after_flush", write_tracking.after_flush)
    sa.event.listen(Session, "after_flush_postexec", write_guard.after_flush)
    sa.event.listen(Session, "after_transaction_create", write_guard.before_savepoint)
    commit_hooks.listen()
    commit_hooks.after_app_hooks.append(write_guard.before_commit)
    sa.event.listen(Mapper, "mapper_configured", _listen_if_version)
    sa.event.listen(Mapper, "mapper_configured", _encrypt_last)
    sa.event.listen(Session, "after_soft_rollback", sealed_writes.restore_values)
    sa.event.listen(Session, "after_soft_rollback", write_tracking.after_rollback)
    sa.event.listen(Session, "after_transaction_end", write_tracking.after_transaction)
    sa.event.listen(Session, "after_transaction_end", write_guard.after_transaction)
    bulk_writes.guard_legacy_methods()
