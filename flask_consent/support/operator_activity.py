"""Log and list what an operator did under an access grant: one audit entry per HTTP request."""

from dataclasses import dataclass
from datetime import datetime

import sqlalchemy as sa

from ..core import retention_periods
from ..core.audit import audit_log
from ..core.audit.audit_log import Actor
from ..core.db import schema
from ..core.db.store import Row, Store
from ..web.merged_lists import NUMBERED, Source, newest
from ..web.paging import Page
from .operators import ACCESS

READ, WRITE, REFUSAL = "support.read", "support.write", "support.refuse"

_LOG = schema.audit
_LONGEST_PATH = 200


@dataclass(frozen=True)
class OperatorRequest:
    """One HTTP request that an operator made while impersonating a user."""

    at: datetime
    #: "read", "write" or "refuse".
    kind: str
    method: str
    path: str


def log_request(
    store: Store, grant: Row, owner: Row, operator: Actor, action: str, method: str, path: str
) -> None:
    """Write the audit entry for one request. `action` is `READ`, `WRITE` or `REFUSAL`."""
    details = {"method": method, "path": path[:_LONGEST_PATH]}
    event = audit_log.Event(action, owner, grant.id, details, retention_periods.OPERATIONAL, ACCESS)
    audit_log.write(store, [event], operator)


def counts(store: Store, grant_id: str) -> tuple[int, int]:
    """Return the number of reads and the number of writes under an access grant."""
    query = store.select(_LOG, _LOG.c.action, sa.func.count()).where(_under(grant_id))
    found = {row.action: row[1] for row in store.rows(query.group_by(_LOG.c.action))}
    return found.get(READ, 0), found.get(WRITE, 0)


def span(store: Store, grant_id: str) -> tuple[datetime | None, datetime | None]:
    """Return the times of the first and the last request under an access grant."""
    query = store.select(_LOG, sa.func.min(_LOG.c.at), sa.func.max(_LOG.c.at))
    first, last = store.rows(query.where(_under(grant_id)))[0]
    return first, last


def listing(store: Store, grant_id: str, cursor: str | None, limit: int) -> Page[OperatorRequest]:
    source = Source(NUMBERED, store.select(_LOG).where(_under(grant_id)), _LOG.c.at)
    page = newest(store, [source], cursor, limit)
    rows = [row for _, row in page.items]
    uses = [
        OperatorRequest(row.at, row.action.removeprefix("support."), **details)
        for row, details in zip(rows, audit_log.details_of(store, rows), strict=True)
    ]
    return Page(uses, page.next_cursor)


def _under(grant_id: str) -> sa.ColumnElement[bool]:
    return (_LOG.c.resource == grant_id) & _LOG.c.action.in_((READ, WRITE, REFUSAL))
