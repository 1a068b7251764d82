"""Deciding whether a column's value counts as empty."""

from collections.abc import Sized

import sqlalchemy as sa

from .model_columns import Column
from .sealed_type import EncryptedValue


def is_empty(column: Column, value: object) -> bool:
    """Return whether the value is NULL, has length zero, or is the column's fixed default."""
    if isinstance(value, EncryptedValue):
        value = value.value
    if value is None or isinstance(value, sa.Null) or (isinstance(value, Sized) and not len(value)):
        return True
    default = column.default
    return bool(default is not None and default.is_scalar and value == vars(default)["arg"])
