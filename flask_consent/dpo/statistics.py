"""Count records and consent states for the overview page.

A small ledger is counted on each page view. For a large one the counts are stored, and a job
refreshes them. This way pages do not get slower as the ledger grows, and decisions do not have to
update a shared counter.
"""

from collections import Counter, defaultdict
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from typing import Any

import sqlalchemy as sa

from ..catalog.current import current_catalog
from ..catalog.model import Catalog
from ..core import clock
from ..core.db.schema import records, states, subjects
from ..core.db.store import Store
from ..core.db.transactions import committing_transaction
from ..core.identity import tenant_settings
from ..core.jobs.model import Handler
from ..core.jobs.outbox import enqueue_once
from ..ledger.current_decisions import CurrentDecision
from ..ledger.status import state_of

DAYS = 30
#: A ledger with at most this many records is counted on each page view.
SMALL = 5000
FRESH_FOR = timedelta(minutes=10)

_KEPT = "figures"


@dataclass(frozen=True)
class Statistics:
    counted_at: datetime
    #: The number of records per action, for each of the last `DAYS` days.
    days: dict[date, Counter[str]]
    #: The number of people per key and consent state.
    states: dict[str, Counter[str]]

    def holders(self, key: str) -> int:
        """Return how many people have a grant that a new version could ask them to renew."""
        return self.states[key]["granted"] + self.states[key]["grace"]


def load_statistics(store: Store) -> Statistics:
    """Return the tenant's counts. This may store them or queue a job, so the caller commits."""
    catalog = current_catalog(store)
    kept = tenant_settings.read(store, _KEPT)
    if kept is None and not store.rows(
        store.select(records, records.c.sequence).offset(SMALL).limit(1)
    ):
        return _read(catalog, _count(store))
    if kept is None:
        kept = _keep(store)
    elif datetime.fromisoformat(kept["at"]) < clock.now() - FRESH_FOR:
        enqueue_once(store, "figures", "")
    return _read(catalog, kept)


def _keep(store: Store) -> dict[str, Any]:
    counted = _count(store)
    tenant_settings.note(store, _KEPT, counted)
    return counted


def _count(store: Store) -> dict[str, Any]:
    now = clock.now()
    since = datetime.combine(now.date() - timedelta(DAYS - 1), time(), now.tzinfo)
    day = sa.func.date(records.c.at)
    by_day = store.select(records, day, records.c.action, sa.func.count())
    by_day = by_day.where(records.c.recorded_at >= since, records.c.at >= since)
    # Skip subjects that were deleted or erased. Also skip linked contacts and browsers, because
    # their account is counted instead.
    counted = (subjects.c.ref.is_not(None), subjects.c.account_id.is_(None))
    expired = sa.case((states.c.expires_at <= now, 1), else_=0).label("expired")
    each = store.select(states, states.c.key, states.c.action, states.c.version_number, expired)
    people = (
        each.join_from(states, subjects, subjects.c.id == states.c.subject_id)
        .where(*counted)
        .subquery()
    )
    by_state = sa.select(people, sa.func.count()).group_by(*people.c)
    return {
        "at": now.isoformat(),
        "days": [
            [str(row[0]), *row[1:]] for row in store.rows(by_day.group_by(day, records.c.action))
        ],
        "states": [list(row) for row in store.rows(by_state)],
    }


def _read(catalog: Catalog, counted: dict[str, Any]) -> Statistics:
    """Build `Statistics` from the raw counts.

    States are derived from the current catalog, so a new version has an effect without a recount.
    """
    at, now = datetime.fromisoformat(counted["at"]), clock.now()
    days = {at.date() - timedelta(back): Counter[str]() for back in reversed(range(DAYS))}
    for day, action, count in counted["days"]:
        days.get(date.fromisoformat(day), Counter())[action] += count
    found: dict[str, Counter[str]] = defaultdict(Counter)
    for key, action, number, is_expired, count in counted["states"]:
        held = CurrentDecision(action, number, at, at if is_expired else None)
        found[key][state_of(catalog[key], held, max(at, now))] += count
    return Statistics(at, days, found)


def _refresh() -> None:
    with committing_transaction() as store:
        _keep(store)


HANDLERS = {"figures": Handler(_refresh)}
