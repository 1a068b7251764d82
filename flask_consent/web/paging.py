"""Lists that page by cursor."""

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
    """For a page, which shows its first rows where the cursor is unusable."""
    cursor = request.args.get("cursor", "")
    return cursor if re.fullmatch(_CURSOR, cursor) else None


def every_item(read: Callable[..., Page[T]]) -> Iterator[T]:
    """`read` takes `cursor` and `limit`."""
    cursor = None
    while True:
        page = read(cursor=cursor, limit=MAX_LIMIT)
        yield from page.items
        if (cursor := page.next_cursor) is None:
            return


def page_of(found: Sequence[T], limit: int, position: Callable[[T], int]) -> Page[T]:
    """`found` holds one item more than `limit` where there is another page."""
    items = found[:limit]
    return Page(items, str(position(items[-1])) if len(found) > limit else None)
