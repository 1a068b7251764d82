"""Reading a mapped class: its columns by name, and rows of them."""

from collections.abc import Collection, Sequence
from typing import Any

import sqlalchemy as sa
from sqlalchemy.dialects import postgresql
from sqlalchemy.orm import Mapper

from ..core.errors import SetupError, did_you_mean

Column = sa.Column[Any]
Condition = sa.ColumnElement[bool]
#: One of the host's rows, by column.
Values = sa.RowMapping
#: The values of a primary or foreign key.
Key = tuple[Any, ...]


def columns_of(mapper: Mapper[Any]) -> dict[str, Column]:
    """By attribute. A `column_property` stores nothing, and is left out."""
    stored = ((one.key, one.columns[0]) for one in mapper.column_attrs)
    return {name: column for name, column in stored if isinstance(column, sa.Column)}


def spellings_of(mapper: Mapper[Any]) -> dict[str, str]:
    """The attribute that each name can stand for: itself, a synonym or a column's name."""
    columns = columns_of(mapper)
    synonyms = {one.key: one.name for one in mapper.synonyms if one.name in columns}
    by_column = {column.name: name for name, column in columns.items()}
    return by_column | synonyms | {name: name for name in columns}


def attribute(mapper: Mapper[Any], name: str) -> str:
    known = spellings_of(mapper)
    if name not in known:
        model = mapper.class_.__name__
        advice = did_you_mean(name, known)
        raise SetupError(f"personal_data: {model} has no column {name!r}. {advice}".strip())
    return known[name]


def base_type(column: Column) -> sa.types.TypeEngine[Any]:
    """The type that a custom type or a PostgreSQL domain is built on."""
    kind = column.type
    while isinstance(kind, sa.TypeDecorator) and not isinstance(kind, sa.Interval):
        kind = kind.impl_instance
    return sa.types.to_instance(kind.data_type) if isinstance(kind, postgresql.DOMAIN) else kind


def takes_time_zone(column: Column) -> bool:
    """A custom type for times nearly always exists to make them aware."""
    return isinstance(column.type, sa.TypeDecorator) or getattr(column.type, "timezone", False)


def among(columns: Sequence[sa.ColumnElement[Any]], keys: Collection[Key]) -> Condition:
    if len(columns) == 1:
        return columns[0].in_([key[0] for key in keys])
    return sa.tuple_(*columns).in_(list(keys))


def key_in(row: Values, columns: Sequence[sa.ColumnElement[Any]]) -> Key:
    return tuple(row[column] for column in columns)
