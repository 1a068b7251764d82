"""Lists that merge the rows of several tables, newest first, and are paged with one cursor."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from typing import Any

import sqlalchemy as sa
from flask import request
from marshmallow import fields, validate

from ..core.db.store import Query, Row, Store
from .paging import Page, PageQuery

#: The `mark` of the only source with numeric ids. The other sources have hexadecimal ids.
NUMBERED = "a"

_CURSOR = r"^[0-9]{1,17}\.(a[0-9]{18}|[b-z][0-9a-f-]{32,36})$"
_EPOCH, _TICK = datetime(1970, 1, 1, tzinfo=UTC), timedelta(microseconds=1)


class FeedQuery(PageQuery):
    cursor = fields.String(
        load_default=None,
        validate=validate.Regexp(_CURSOR, error="Use a page's `next_cursor`."),
        metadata={"description": "The `next_cursor` of the page before."},
    )


@dataclass(frozen=True)
class Source:
    """One table's part of a merged list: its query, and the time column to sort by."""

    #: A letter that identifies the source. It also orders rows that have the same time.
    mark: str
    query: Query
    at: sa.Column[Any]


def cursor_in_query() -> str | None:
    """Return `?cursor=`, or None if it is invalid, so that an HTML page shows its first rows."""
    cursor = request.args.get("cursor", "")
    return cursor if re.fullmatch(_CURSOR, cursor) else None


def newest(
    store: Store,
    sources: Iterable[Source],
    cursor: str | None,
    limit: int,
    since: date | None = None,
    until: date | None = None,
) -> Page[tuple[str, Row]]:
    """Return one page of (source's mark, row), newest first. `since` and `until` are inclusive."""
    found = []
    for source in sources:
        at, query = source.at, source.query
        if since:
            query = query.where(at >= datetime.combine(since, time.min, UTC))
        if until:
            query = query.where(at <= datetime.combine(until, time.max, UTC))
        if cursor:
            query = query.where(_after(source, cursor))
        for row in store.rows(query.order_by(at.desc(), at.table.c.id.desc()).limit(limit + 1)):
            place = (
                f"{source.mark}{row.id:018}" if source.mark == NUMBERED else source.mark + row.id
            )
            found.append(((getattr(row, at.name) - _EPOCH) // _TICK, place, row))
    found.sort(key=lambda one: one[:2], reverse=True)
    following = "{}.{}".format(*found[limit - 1]) if len(found) > limit else None
    return Page([(place[0], row) for _, place, row in found[:limit]], following)


def _after(source: Source, cursor: str) -> sa.ColumnElement[bool]:
    ticks, place = cursor.split(".")
    at, last = source.at, _EPOCH + int(ticks) * _TICK
    if place[0] != source.mark:
        return at <= last if source.mark < place[0] else at < last
    id = int(place[1:]) if source.mark == NUMBERED else place[1:]
    return (at <= last) & ((at < last) | (at.table.c.id < id))
