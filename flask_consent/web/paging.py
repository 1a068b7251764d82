"""Cursor-based pagination."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

from flask import request
from marshmallow import Schema, fields, validate

T = TypeVar("T")

DEFAULT_LIMIT = 100
MAX_LIMIT = 500
_CURSOR = r"^[0-9]{1,18}$"


class PageQuery(Schema):
    cursor = fields.String(
        load_default=None,
        validate=validate.Regexp(_CURSOR, error="Use a page's `next_cursor`."),
        metadata={"description": "The `next_cursor` of the page before."},
    )
    limit = fields.Integer(load_default=DEFAULT_LIMIT, validate=validate.Range(1, MAX_LIMIT))


class PageSchema(Schema):
    next_cursor = fields.String(required=True, allow_none=True)


@dataclass(frozen=True)
class Page(Generic[T]):
    items: Sequence[T]
    next_cursor: str | None


def cursor_in_query() -> str | None:
    """Return `?cursor=`, or None if it is invalid, so that an HTML page shows its first rows."""
    cursor = request.args.get("cursor", "")
    return cursor if re.fullmatch(_CURSOR, cursor) else None


def every_item(read: Callable[..., Page[T]]) -> Iterator[T]:
    """Yield the items of all pages. `read` takes `cursor` and `limit`, and returns one page."""
    cursor = None
    while True:
        page = read(cursor=cursor, limit=MAX_LIMIT)
        yield from page.items
        if (cursor := page.next_cursor) is None:
            return


def page_of(found: Sequence[T], limit: int, position: Callable[[T], int]) -> Page[T]:
    """Build a page from `found`, with the `position` of its last item as the next cursor.

    Query `limit + 1` items: the extra one shows that there is another page.
    """
    items = found[:limit]
    return Page(items, str(position(items[-1])) if len(found) > limit else None)
