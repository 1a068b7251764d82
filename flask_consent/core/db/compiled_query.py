"""A query that is compiled once, for the few statements that nearly every request runs."""

import sqlite3
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Any

import sqlalchemy as sa

from .store import Query, Store

Rows = Sequence[Sequence[Any]]


class CompiledQuery:
    """Values pass unconverted: parameters must be strings, and times go through `moment`."""

    def __init__(self, query: Query, dialect: sa.Dialect) -> None:
        compiled = query.compile(dialect=dialect)
        self._sql = compiled.string
        self._order = compiled.positiontup
        self._constants = {name: bind.value for bind, name in compiled.bind_names.items()}

    def rows(self, store: Store, values: dict[str, str]) -> Rows:
        named = {**self._constants, **values, "in_tenant": store.tenant}
        parameters: Any = named if self._order is None else tuple(map(named.get, self._order))
        connection = store.connection
        driver = connection.connection.dbapi_connection
        # SQLAlchemy's layers cost more than SQLite's answer, so go round them unless the host
        # watches its statements.
        if isinstance(driver, sqlite3.Connection) and not _is_watched(connection):
            try:
                return driver.execute(self._sql, parameters).fetchall()
            except sqlite3.Error:
                pass  # it comes again below, as the error that callers expect
        return connection.exec_driver_sql(self._sql, parameters).all()


def to_datetime(stored: str | datetime) -> datetime:
    """A `Moment` column's value as the driver returns it, which for SQLite is text."""
    if isinstance(stored, str):
        return datetime.fromisoformat(f"{stored}Z")
    return stored.replace(tzinfo=UTC)


def _is_watched(connection: sa.Connection) -> bool:
    # Private names. Without them, this errs towards the slower way.
    engine = connection.engine
    listened_to = getattr(connection, "_has_events", True) or getattr(engine, "_has_events", True)
    return bool(listened_to or getattr(connection, "_echo", True))
