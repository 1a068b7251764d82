"""What counts as no data, and what to put in a column that cannot be NULL."""

import secrets
import uuid
from collections.abc import Sized
from datetime import UTC, date, datetime, time, timedelta
from typing import Any

import sqlalchemy as sa

from ..core.errors import SetupError
from .columns import Column
from .envelope import Envelope, Sealed

#: For a column that no placeholder can safely replace, and that names nobody.
UNCHANGED = object()

_MARK = "erased-"
_LONG_AGO = datetime(1970, 1, 2, tzinfo=UTC)  # MariaDB's TIMESTAMP starts just after 1 January
_ATTEMPTS = 100
_FIXED: dict[type, Any] = {
    sa.Boolean: False,
    sa.String: "",
    sa.Integer: 0,
    sa.Numeric: 0,
    sa.Float: 0,
    sa.Date: _LONG_AGO.date(),
    sa.Time: time(),
    sa.Interval: timedelta(),
    sa.LargeBinary: b"",
    sa.BINARY: b"",
    sa.VARBINARY: b"",
    sa.JSON: {},
    sa.ARRAY: [],
}


def is_empty(column: Column, value: object) -> bool:
    """Nothing, or the column's own fixed default."""
    if isinstance(value, Envelope):
        value = value.value
    if value is None or isinstance(value, sa.Null) or (isinstance(value, Sized) and not len(value)):
        return True
    default = column.default
    return bool(default is not None and default.is_scalar and value == vars(default)["arg"])


def is_blanked(column: Column, value: object) -> bool | None:
    """Whether `placeholder` has nothing left to take away. None where that cannot be told."""
    if is_empty(column, value) or (isinstance(value, str) and value.startswith(_MARK)):
        return True
    kind = _kind(column)
    if column.nullable:
        return False
    if isinstance(kind, sa.Enum):
        return _is_unique(column) or kind.enums[0] in (value, getattr(value, "name", None))
    if isinstance(kind, sa.Uuid) or (_is_unique(column) and not isinstance(value, str)):
        return None  # its placeholder is random
    if isinstance(value, date):
        return value.timetuple()[:3] == _LONG_AGO.timetuple()[:3]
    return not value


def placeholder(connection: sa.Connection, column: Column, taken: set[Any]) -> Any:
    """`taken` holds those that are about to be written to the same column."""
    if column.nullable:
        return None
    if isinstance(column.type, Sealed):
        return Envelope()
    if column.foreign_keys:
        return UNCHANGED
    kind = _kind(column)
    if isinstance(kind, sa.Uuid):
        return uuid.uuid4() if kind.as_uuid else str(uuid.uuid4())
    if not _is_unique(column):
        return _fixed(column, kind)
    if isinstance(kind, sa.Enum | sa.Boolean):
        return UNCHANGED
    for _ in range(_ATTEMPTS):
        value = _random(column, kind)
        is_free = connection.scalar(sa.select(column).where(column == value).limit(1)) is None
        if is_free and value not in taken:
            taken.add(value)
            return value
    raise _needs_replacement(column)


def _fixed(column: Column, kind: sa.types.TypeEngine[Any]) -> Any:
    if column.default is not None and column.default.is_scalar:
        return vars(column.default)["arg"]
    if isinstance(kind, sa.Enum):
        return kind.enums[0]
    if isinstance(kind, sa.DateTime):
        return _moment(column, _LONG_AGO)
    for base, value in _FIXED.items():
        if isinstance(kind, base):
            return value
    raise _needs_replacement(column)


def _random(column: Column, kind: sa.types.TypeEngine[Any]) -> Any:
    if isinstance(kind, sa.String):
        token, length = secrets.token_hex(8), kind.length or 255
        # `.invalid` can never receive mail.
        forms = [f"{_MARK}{token}@erased.invalid"] if "mail" in column.name else []
        fitting = (form for form in (*forms, _MARK + token) if len(form) <= length)
        return next(fitting, (_MARK + token)[:length] if length > 12 else token[:length])
    if isinstance(kind, sa.Integer | sa.Numeric | sa.Float):
        digits = (getattr(kind, "precision", None) or 9) - (getattr(kind, "scale", None) or 0)
        most = 10 ** (4 if isinstance(kind, sa.SmallInteger) else min(digits, 9)) - 1
        return (1 + secrets.randbelow(most)) * (1 if getattr(kind, "unsigned", False) else -1)
    if isinstance(kind, sa.DateTime):
        return _moment(column, _LONG_AGO + timedelta(seconds=secrets.randbelow(360 * 86400)))
    if isinstance(kind, sa.Date):
        return _LONG_AGO.date() - timedelta(secrets.randbelow(300_000))
    if isinstance(kind, sa.LargeBinary | sa.BINARY | sa.VARBINARY):
        return secrets.token_bytes(min(kind.length or 16, 16))
    raise _needs_replacement(column)


def _moment(column: Column, moment: datetime) -> datetime:
    return moment if takes_time_zone(column) else moment.replace(tzinfo=None)


def takes_time_zone(column: Column) -> bool:
    """A custom type for times nearly always exists to make them aware."""
    return isinstance(column.type, sa.TypeDecorator) or getattr(column.type, "timezone", False)


def _kind(column: Column) -> sa.types.TypeEngine[Any]:
    kind = column.type
    while isinstance(kind, sa.TypeDecorator) and not isinstance(kind, sa.Interval):
        kind = kind.impl_instance
    return kind


def _is_unique(column: Column) -> bool:
    table = column.table
    groups = [
        *(one.columns for one in table.constraints if isinstance(one, sa.UniqueConstraint)),
        *(one.columns for one in table.indexes if one.unique),
    ]
    return any(group.contains_column(column) for group in groups)


def _needs_replacement(column: Column) -> SetupError:
    return SetupError(
        f"{column} cannot be NULL, and no placeholder suits it."
        f" Give one in personal_data: replace={{{column.name!r}: ...}}."
    )
