"""Reading a mapped class: its columns by name, and rows of them."""

import re
from collections.abc import Collection, Sequence
from typing import Any

import sqlalchemy as sa
from sqlalchemy.orm import Mapper

from ..core.errors import SetupError, did_you_mean

Column = sa.Column[Any]
Condition = sa.ColumnElement[bool]
#: One of the host's rows, by column.
Values = sa.RowMapping
#: The values of a primary or foreign key.
Key = tuple[Any, ...]

_CREDENTIAL = re.compile(
    r"passw(or)?d|(^|_)(pwd?|pass|secrets?|tokens?|salt|otp|totp|uniquifier)(_|$)"
    r"|(api|private|session)_?key|(pin|code)_(hash|digest)|^pin$|(recovery|reset|backup)_codes?"
)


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


def is_credential(name: str, column: Column) -> bool:
    """By its name. A count of tokens, or the date of a password, is none."""
    is_text = not isinstance(column.type, sa.Integer | sa.Boolean | sa.Date | sa.DateTime)
    return is_text and bool(_CREDENTIAL.search(name.lower()))


def among(columns: Sequence[sa.ColumnElement[Any]], keys: Collection[Key]) -> Condition:
    if len(columns) == 1:
        return columns[0].in_([key[0] for key in keys])
    return sa.tuple_(*columns).in_(list(keys))


def key_in(row: Values, columns: Sequence[sa.ColumnElement[Any]]) -> Key:
    return tuple(row[column] for column in columns)
