"""Column types that behave alike on SQLite, PostgreSQL and MariaDB."""

import json
from datetime import UTC, datetime
from typing import Any

import sqlalchemy as sa
from sqlalchemy.dialects import mysql

MARIADB = ("mysql", "mariadb")

# MariaDB's default collation would make "Bob" and "bob " one subject.
TABLE_OPTIONS: dict[str, Any] = {
    f"{dialect}_{option}": value
    for dialect in MARIADB
    for option, value in {
        "engine": "InnoDB",
        "charset": "utf8mb4",
        "collate": "utf8mb4_nopad_bin",
    }.items()
}

LongText = sa.Text().with_variant(mysql.MEDIUMTEXT(), *MARIADB)
LongBinary = sa.LargeBinary().with_variant(mysql.LONGBLOB(), *MARIADB)
#: An auto-incrementing primary key. SQLite auto-increments only the type INTEGER.
Serial = sa.BigInteger().with_variant(sa.Integer(), "sqlite")


def index_options(column: str, *, sparse: bool) -> dict[str, Any]:
    """Return the dialect options for an index.

    A sparse index leaves out the rows where `column` is NULL, on databases that support it.
    """
    dialects = ("sqlite", "postgresql") if sparse else ()
    return {f"{dialect}_where": sa.text(f"{column} IS NOT NULL") for dialect in dialects}


class Moment(sa.TypeDecorator[datetime]):
    """An aware datetime, stored as UTC with microseconds."""

    impl = sa.DateTime
    cache_ok = True

    def load_dialect_impl(self, dialect: sa.Dialect) -> sa.types.TypeEngine[Any]:
        return mysql.DATETIME(fsp=6) if dialect.name in MARIADB else sa.DateTime()

    def process_bind_param(self, value: datetime | None, dialect: sa.Dialect) -> datetime | None:
        return value and value.astimezone(UTC).replace(tzinfo=None)

    def process_result_value(self, value: datetime | None, dialect: sa.Dialect) -> datetime | None:
        return value and value.replace(tzinfo=UTC)


class Json(sa.TypeDecorator[Any]):
    """JSON stored as text, so that a custom serializer on the app's engine does not affect it."""

    impl = sa.Text
    cache_ok = True

    def load_dialect_impl(self, dialect: sa.Dialect) -> sa.types.TypeEngine[Any]:
        return mysql.MEDIUMTEXT() if dialect.name in MARIADB else sa.Text()

    def process_bind_param(self, value: Any, dialect: sa.Dialect) -> str:
        return json.dumps(value)

    def process_result_value(self, value: str | None, dialect: sa.Dialect) -> Any:
        return value and json.loads(value)
