"""Integration with the app's schema tools: `create_all`, `drop_all` and Alembic's autogenerate.

The listeners are global and look at the current app, so the order of set-up does not matter.
"""

from functools import cache
from typing import Any

import sqlalchemy as sa
from alembic.autogenerate import comparators
from alembic.autogenerate.api import AutogenContext
from alembic.operations.ops import UpgradeOps
from alembic.util import DispatchPriority

from ..runtime import Runtime, runtime_if_any
from . import migrations


@cache
def listen() -> None:
    """Register the global SQLAlchemy and Alembic listeners, once for each process."""
    sa.event.listen(sa.MetaData, "after_create", _create_ours)
    sa.event.listen(sa.MetaData, "before_drop", _drop_ours)
    comparators.dispatch_for("autogenerate", priority=DispatchPriority.FIRST)(_hide_ours)
    comparators.dispatch_for("schema", priority=DispatchPriority.LAST)(_spare_ours)


def _runtime_for(metadata: sa.MetaData) -> Runtime | None:
    runtime = runtime_if_any()
    return runtime if runtime and runtime.db and runtime.db.metadata is metadata else None


def _create_ours(metadata: sa.MetaData, connection: sa.Connection, **_: Any) -> None:
    runtime = _runtime_for(metadata)
    if runtime and migrations.upgrade(connection):
        runtime.cache.clear()


def _drop_ours(metadata: sa.MetaData, connection: sa.Connection, **_: Any) -> None:
    runtime = _runtime_for(metadata)
    if runtime and runtime.app.testing:
        migrations.drop(connection)
        runtime.cache.clear()


def _hide_ours(context: AutogenContext, operations: UpgradeOps) -> None:
    """Stop Alembic from logging our tables as removed. It has no public way to add a filter."""
    getattr(context, "_name_filters", []).append(
        lambda name, kind, parents: kind != "table" or not _is_ours(context, name)
    )


def _spare_ours(context: AutogenContext, operations: UpgradeOps, schemas: object) -> None:
    """Remove operations on our tables from the app's migration, in case `_hide_ours` fails."""
    operations.ops[:] = [
        operation
        for operation in operations.ops
        if not _is_ours(context, getattr(operation, "table_name", None))
    ]


def _is_ours(context: AutogenContext, table: str | None) -> bool:
    return table in migrations.TABLE_NAMES and table not in context.table_key_to_table
