"""Unlinking a user when the ORM deletes them, so that a reused id inherits no decisions."""

from functools import cache
from typing import Any

import sqlalchemy as sa
from sqlalchemy.orm import Mapper

from ..core.identity.subjects import Subject
from ..core.identity.users import is_user_model
from ..core.runtime import runtime_if_any
from .account_links import unlink


@cache
def listen() -> None:
    """Register the SQLAlchemy event listener, once for each process."""
    sa.event.listen(Mapper, "after_delete", _unlink_user)


def _unlink_user(mapper: Mapper[Any], connection: sa.Connection, row: Any) -> None:
    ext = runtime_if_any()
    if ext is not None and is_user_model(ext, type(row)):
        unlink(Subject("user", sa.inspect(row).identity[0]))
