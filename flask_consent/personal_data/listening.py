"""Connecting a declared model to SQLAlchemy's events. An app that declares nothing pays nothing."""

from functools import cache
from typing import Any

import sqlalchemy as sa
from sqlalchemy.orm import Mapper, Session

from ..core import commit_hooks
from ..core.errors import InvalidInput
from . import bulk, guarding, reads, sealing, writes
from .declaration import Declaration
from .envelope import Sealed
from .registry import Registry, mapped_classes
from .versioning import version_mapper, versioned_mapper


def declare_model(registry: Registry, model: type, declaration: Declaration) -> None:
    if not isinstance(model, type):
        raise InvalidInput(f"personal_data decorates a model's class, not {model!r}.")
    registry.add(model, declaration)
    _listen_to_sessions()
    if model in bulk.declared_models:
        return
    bulk.declared_models.add(model)
    options = {"propagate": True, "raw": True}
    sa.event.listen(model, "before_insert", writes.before_insert, **options)
    sa.event.listen(model, "before_update", writes.before_update, **options)
    sa.event.listen(model, "load", reads.on_load, **options)
    sa.event.listen(model, "refresh", reads.on_refresh, **options)
    sa.event.listen(model, "after_mapper_constructed", _listen_if_sealed, propagate=True)
    for mapper in mapped_classes(model):
        for one in filter(None, [mapper, version_mapper(mapper)]):
            _listen_if_sealed(one, one.class_)


def _listen_if_version(mapper: Mapper[Any], model: type) -> None:
    """SQLAlchemy-Continuum makes its classes late, and copies `Sealed` values into them."""
    if versioned_mapper(mapper) is not None:
        _listen_if_sealed(mapper, model)


def _seal_last(mapper: Mapper[Any], model: type) -> None:
    """By now the app has added its own listeners, which must see the values."""
    for event in ("before_insert", "before_update"):
        if sa.event.contains(mapper, event, sealing.before_write):
            sa.event.remove(mapper, event, sealing.before_write)
            sa.event.listen(mapper, event, sealing.before_write, raw=True)


def _listen_if_sealed(mapper: Mapper[Any], model: type) -> None:
    if any(isinstance(column.type, Sealed) for column in mapper.columns):
        for write in ("insert", "update"):
            if not sa.event.contains(mapper, f"before_{write}", sealing.before_write):
                sa.event.listen(mapper, f"before_{write}", sealing.before_write, raw=True)
                sa.event.listen(
                    mapper, f"after_{write}", sealing.after_write, raw=True, insert=True
                )


@cache
def _listen_to_sessions() -> None:
    sa.event.listen(Session, "do_orm_execute", bulk.on_execute)
    sa.event.listen(Session, "after_flush", sealing.after_flush)
    sa.event.listen(Session, "after_flush", writes.after_flush)
    sa.event.listen(Session, "after_flush_postexec", guarding.after_flush)
    sa.event.listen(Session, "after_transaction_create", guarding.before_savepoint)
    commit_hooks.listen()
    commit_hooks.after_app_hooks.append(guarding.before_commit)
    sa.event.listen(Mapper, "mapper_configured", _listen_if_version)
    sa.event.listen(Mapper, "mapper_configured", _seal_last)
    sa.event.listen(Session, "after_soft_rollback", sealing.unwrap)
    sa.event.listen(Session, "after_soft_rollback", writes.after_rollback)
    sa.event.listen(Session, "after_transaction_end", writes.after_transaction)
    sa.event.listen(Session, "after_transaction_end", guarding.after_transaction)
    bulk.guard_legacy_methods()
