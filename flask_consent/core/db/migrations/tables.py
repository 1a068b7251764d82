"""Helpers that the migration steps share."""

from typing import Any

import sqlalchemy as sa
from alembic.operations import Operations

from ..columns import TABLE_OPTIONS, index_options


def create_table(
    op: Operations,
    table: str,
    /,
    *parts: Any,
    clustered: bool = False,
    optional: dict[str, Any] | None = None,
    **columns: Any,
) -> None:
    """Create one of our tables unless it exists. Only the `optional` columns allow NULL.

    MariaDB cannot roll back DDL, so a step must be safe to repeat after an interrupted run.
    """
    options: dict[str, Any] = {"sqlite_with_rowid": not clustered, **TABLE_OPTIONS}
    op.create_table(
        f"consent_{table}",
        *(sa.Column(*pair, nullable=False, autoincrement=False) for pair in columns.items()),
        *(sa.Column(*pair) for pair in (optional or {}).items()),
        *parts,
        if_not_exists=True,
        **options,
    )


def create_index(op: Operations, table: str, *columns: str, sparse: bool = False) -> None:
    name, options = f"consent_{table}_{columns[0]}", index_options(columns[0], sparse=sparse)
    op.create_index(name, f"consent_{table}", list(columns), if_not_exists=True, **options)
