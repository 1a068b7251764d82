"""Reading the audit log, merged with the ledger: a decision is written once, and shown here too."""

import csv
import io
import json
from collections.abc import Iterator
from dataclasses import dataclass, field, fields
from datetime import UTC, date, datetime, time, timedelta
from typing import Any

import sqlalchemy as sa

from ..core import audit as auditing
from ..core import pseudonyms
from ..core.keyring import keyring_of
from ..core.schema import audit, records
from ..core.store import Query, Row, Store
from ..core.tenants import using_tenant
from ..core.transactions import reading
from ..core.users import user_with
from ..web.paging import MAX_LIMIT, Page

CURSOR = r"^[0-9]{1,17}\.(a[0-9]{18}|r[0-9a-f-]{36})$"

_EPOCH, _TICK = datetime(1970, 1, 1, tzinfo=UTC), timedelta(microseconds=1)
_DECISIONS = "consent"
_CATEGORIES = {"scope": "gdpr_consent_versioning", "request": "gdpr_dpo"}


@dataclass(frozen=True)
class Filter:
    #: An action, or its first word for all that start with it.
    action: str | None = None
    #: Users' ids.
    actor_id: str | None = None
    subject_id: str | None = None
    resource: str | None = None
    since: date | None = None
    until: date | None = None


@dataclass(frozen=True)
class Entry:
    at: datetime
    action: str
    category: str
    #: "user", "visitor", "system", or for a decision "subject".
    actor: str
    actor_id: str | None
    role: str | None
    subject_id: str | None
    pseudonym: str | None
    resource: str | None
    reason: str | None
    changes: dict[str, Any] | None
    details: dict[str, Any]
    request_id: str | None
    #: Orders entries of the same moment.
    place: str = field(repr=False)


def entries(store: Store, wanted: Filter, *, cursor: str | None = None, limit: int) -> Page[Entry]:
    """Newest first."""
    keyring_of(store)
    logged = store.rows(_logged(store, wanted, cursor).limit(limit + 1))
    decided = store.rows(_decided(store, wanted, cursor).limit(limit + 1))
    users = pseudonyms.user_ids(
        store, [*(row.subject_id for row in (*logged, *decided)), *(row.actor_id for row in logged)]
    )
    details = auditing.details_of(store, logged)
    found = [
        *(_from_log(row, one, users) for row, one in zip(logged, details, strict=True)),
        *(_from_ledger(row, users) for row in decided),
    ]
    found.sort(key=lambda entry: (entry.at, entry.place), reverse=True)
    last = found[limit - 1] if len(found) > limit else None
    return Page(found[:limit], f"{(last.at - _EPOCH) // _TICK}.{last.place}" if last else None)


def as_csv(tenant: str, wanted: Filter) -> Iterator[bytes]:
    """With a byte-order mark, without which Excel misreads UTF-8."""
    names, cursor = [one.name for one in fields(Entry) if one.name != "place"], None
    yield "\ufeff".encode() + _lines([names])
    while True:
        with using_tenant(tenant), reading() as store:
            page = entries(store, wanted, cursor=cursor, limit=MAX_LIMIT)
        yield _lines([[_cell(getattr(entry, name)) for name in names] for entry in page.items])
        if (cursor := page.next_cursor) is None:
            return


def _lines(rows: list[list[str]]) -> bytes:
    text = io.StringIO()
    csv.writer(text, quoting=csv.QUOTE_ALL).writerows(rows)
    return text.getvalue().encode(errors="replace")


def _cell(value: object) -> str:
    """An apostrophe keeps a spreadsheet from running text that looks like a formula."""
    if isinstance(value, datetime):
        return value.isoformat()
    text = (
        json.dumps(value, ensure_ascii=False)
        if value and isinstance(value, dict)
        else str(value or "")
    )
    is_formula = (
        text.lstrip().startswith(tuple("=+-@\uff1d\uff0b\uff0d\uff20")) or text[:1].isspace()
    )
    return f"'{text}" if is_formula else text


def _logged(store: Store, wanted: Filter, cursor: str | None) -> Query:
    query = _within(store, store.select(audit), audit.c.at, wanted, cursor, "a")
    if wanted.action:
        names = (one for one in _actions(store) if f"{one}.".startswith(f"{wanted.action}."))
        query = query.where(audit.c.action.in_(names))
    if wanted.actor_id:
        query = query.where(_is(store, audit.c.actor_id, wanted.actor_id))
    return query.where(audit.c.resource == wanted.resource) if wanted.resource else query


def _actions(store: Store) -> Iterator[str]:
    """All that occur, by one step through the index for each. LIKE would read the whole log."""
    following = sa.select(sa.func.min(audit.c.action)).where(audit.c.action > sa.bindparam("last"))
    name = ""
    while name := store.execute(following, last=name).scalar() or "":
        yield name


def _decided(store: Store, wanted: Filter, cursor: str | None) -> Query:
    query = _within(store, store.select(records), records.c.recorded_at, wanted, cursor, "r")
    kind, _, action = (wanted.action or _DECISIONS).partition(".")
    # By a resource, only for decisions alone: a search for a request's id would read them all.
    if kind != _DECISIONS or (wanted.resource and not wanted.action):
        return query.where(sa.false())
    if wanted.actor_id:
        query = query.where(_is(store, records.c.subject_id, wanted.actor_id))
    if wanted.resource:
        query = query.where(records.c.key == wanted.resource)
    return query.where(records.c.action == action) if action else query


def _within(
    store: Store, query: Query, at: sa.Column[Any], wanted: Filter, cursor: str | None, mark: str
) -> Query:
    """What the two tables share. `mark` starts the places of this one's rows."""
    table = at.table
    if wanted.subject_id:
        query = query.where(_is(store, table.c.subject_id, wanted.subject_id))
    if wanted.since:
        query = query.where(at >= datetime.combine(wanted.since, time.min, UTC))
    if wanted.until:
        query = query.where(at <= datetime.combine(wanted.until, time.max, UTC))
    if cursor is not None:
        ticks, place = cursor.split(".")
        last = _EPOCH + int(ticks) * _TICK
        if place[0] == mark:
            id = int(place[1:]) if table is audit else place[1:]
            query = query.where(at <= last, (at < last) | (table.c.id < id))
        else:
            query = query.where(at <= last if mark < place[0] else at < last)
    return query.order_by(at.desc(), table.c.id.desc())


def _is(store: Store, column: sa.Column[Any], user_id: str) -> sa.ColumnElement[bool]:
    row = pseudonyms.find(store, user_with(store.runtime, user_id))
    return column == row.id if row else sa.false()


def _from_log(row: Row, details: dict[str, Any], users: dict[str, str]) -> Entry:
    kind = row.action.partition(".")[0]
    return Entry(
        at=row.at,
        action=row.action,
        category=_CATEGORIES.get(kind, kind),
        actor=row.actor_kind,
        actor_id=users.get(row.actor_id),
        role=row.role,
        subject_id=users.get(row.subject_id),
        pseudonym=row.subject_id,
        resource=row.resource,
        reason=details.pop("reason", None),
        changes=details.pop("changes", None),
        details=details,
        request_id=row.request_id,
        place=f"a{row.id:018}",
    )


def _from_ledger(row: Row, users: dict[str, str]) -> Entry:
    return Entry(
        at=row.recorded_at,
        action=f"{_DECISIONS}.{row.action}",
        category=_DECISIONS,
        actor="subject",
        actor_id=None,
        role=None,
        subject_id=users.get(row.subject_id),
        pseudonym=row.subject_id,
        resource=row.key,
        reason=None,
        changes=None,
        details={"record": row.id, "version": row.version, "method": row.method},
        request_id=None,
        place=f"r{row.id}",
    )
