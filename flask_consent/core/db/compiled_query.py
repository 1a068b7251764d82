"""A query that is compiled once, for the few statements that nearly every request runs."""

import sqlite3
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Any

import sqlalchemy as sa

from .sqlite_driver import direct_driver
from .store import Query, Store

Rows = Sequence[Sequence[Any]]


class CompiledQuery:
    """A query that is compiled to SQL once and then run directly on the driver.

    Values are not converted. Parameters must be strings, and a datetime in the result must be read
    with `to_datetime`.
    """

    def __init__(self, query: Query, dialect: sa.Dialect) -> None:
        compiled = query.compile(dialect=dialect)
        self._sql = compiled.string
        self._order = compiled.positiontup
        self._constants = {name: bind.value for bind, name in compiled.bind_names.items()}

    def rows(self, store: Store, values: dict[str, str]) -> Rows:
        named = {**self._constants, **values, "in_tenant": store.tenant}
        parameters: Any = named if self._order is None else tuple(map(named.get, self._order))
        connection = store.connection
        if (driver := direct_driver(connection)) is not None:
            try:
                return driver.execute(self._sql, parameters).fetchall()
            except sqlite3.Error:
                pass  # The call below raises it again, as the SQLAlchemy error that callers expect.
        return connection.exec_driver_sql(self._sql, parameters).all()


def to_datetime(stored: str | datetime) -> datetime:
    """Convert the driver's raw value of a `Moment` column (text on SQLite) to a UTC datetime."""
    if isinstance(stored, str):
        return datetime.fromisoformat(f"{stored}Z")
    return stored.replace(tzinfo=UTC)
