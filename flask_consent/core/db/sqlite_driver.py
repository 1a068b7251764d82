"""Running our most frequent statements directly on SQLite's driver.

SQLAlchemy's overhead is larger than the time that SQLite needs for them. They still go through
SQLAlchemy if the app logs statements or listens to them.
"""

import sqlite3
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from typing import Any

import sqlalchemy as sa
from sqlalchemy.dialects import sqlite

#: A parameter's name, and the function that converts its value for the driver.
_Parameter = tuple[str, Callable[[Any], Any] | None]

_DIALECT = sqlite.dialect()


def direct_driver(connection: sa.Connection) -> sqlite3.Connection | None:
    """Return SQLite's own connection, or None if statements must go through SQLAlchemy."""
    driver = connection.connection.dbapi_connection
    # These attributes are private to SQLAlchemy. If they are missing, the defaults choose the
    # slower path, which is always safe.
    if (
        not isinstance(driver, sqlite3.Connection)
        or getattr(connection, "_echo", True)
        or getattr(connection, "_has_events", True)
        or getattr(connection.engine, "_has_events", True)
        or getattr(connection.dialect, "_has_events", True)
    ):
        return None
    return driver


def write_rows(
    connection: sa.Connection, statement: sa.Insert | sa.Update, rows: Sequence[Mapping[str, Any]]
) -> int:
    """Run the statement for each row, on any database, and return the driver's row count.

    Pass the same statement object each time, because its SQL is cached by that object. It can hold
    no values of its own: all must be in the rows.
    """
    if (driver := direct_driver(connection)) is None or not connection.in_transaction():
        return connection.execute(statement, rows).rowcount
    sql, parameters = _compiled(statement, tuple(rows[0]))
    values = [
        [convert(row[name]) if convert else row[name] for name, convert in parameters]
        for row in rows
    ]
    try:
        return driver.executemany(sql, values).rowcount
    except sqlite3.Error as error:
        raise sa.exc.DBAPIError.instance(sql, None, error, sqlite3.Error) from error


@lru_cache(maxsize=256)
def _compiled(
    statement: sa.Insert | sa.Update, names: tuple[str, ...]
) -> tuple[str, list[_Parameter]]:
    compiled = statement.compile(dialect=_DIALECT, column_keys=list(names))
    return compiled.string, [
        (name, compiled.binds[name].type.dialect_impl(_DIALECT).bind_processor(_DIALECT))
        for name in compiled.positiontup or ()
    ]
