"""Column types that behave alike on SQLite, PostgreSQL and MariaDB."""

import json
from collections.abc import Callable
from datetime import UTC, datetime
from importlib import import_module
from typing import Any

import sqlalchemy as sa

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

#: An auto-incrementing primary key. SQLite auto-increments only the type INTEGER.
Serial = sa.BigInteger().with_variant(sa.Integer(), "sqlite")


class LongText(sa.TypeDecorator[str]):
    impl = sa.Text
    cache_ok = True

    def load_dialect_impl(self, dialect: sa.Dialect) -> sa.types.TypeEngine[Any]:
        return _mysql().MEDIUMTEXT() if dialect.name in MARIADB else sa.Text()


class LongBinary(sa.TypeDecorator[bytes]):
    impl = sa.LargeBinary
    cache_ok = True

    def load_dialect_impl(self, dialect: sa.Dialect) -> sa.types.TypeEngine[Any]:
        return long_binary(dialect)


def long_binary(dialect: sa.Dialect) -> sa.types.TypeEngine[Any]:
    return _mysql().LONGBLOB() if dialect.name in MARIADB else sa.LargeBinary()


class Moment(sa.TypeDecorator[datetime]):
    """An aware datetime, stored as UTC with microseconds."""

    impl = sa.DateTime
    cache_ok = True

    def load_dialect_impl(self, dialect: sa.Dialect) -> sa.types.TypeEngine[Any]:
        return _mysql().DATETIME(fsp=6) if dialect.name in MARIADB else sa.DateTime()

    def bind_processor(self, dialect: sa.Dialect) -> Callable[[Any], Any] | None:
        # SQLAlchemy would store the same text, but it formats it more slowly.
        return _sqlite_text if dialect.name == "sqlite" else super().bind_processor(dialect)

    def process_bind_param(self, value: datetime | None, dialect: sa.Dialect) -> datetime | None:
        return value and value.astimezone(UTC).replace(tzinfo=None)

    def process_result_value(self, value: datetime | None, dialect: sa.Dialect) -> datetime | None:
        return value and value.replace(tzinfo=UTC)


class Json(sa.TypeDecorator[Any]):
    """JSON stored as text, so that a custom serializer on the app's engine does not affect it."""

    impl = sa.Text
    cache_ok = True

    def load_dialect_impl(self, dialect: sa.Dialect) -> sa.types.TypeEngine[Any]:
        return _mysql().MEDIUMTEXT() if dialect.name in MARIADB else sa.Text()

    def process_bind_param(self, value: Any, dialect: sa.Dialect) -> str:
        return json.dumps(value)

    def process_result_value(self, value: str | None, dialect: sa.Dialect) -> Any:
        return value and json.loads(value)


def _sqlite_text(moment: datetime | None) -> str | None:
    if moment is None:
        return None
    return moment.astimezone(UTC).isoformat(" ", "microseconds").removesuffix("+00:00")


def _mysql() -> Any:
    """Import MariaDB's types only where they are used, because a dialect takes long to load."""
    return import_module("sqlalchemy.dialects.mysql")
