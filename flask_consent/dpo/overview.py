"""Counts of what needs a DPO's attention, for one tenant or for several."""

from collections import Counter
from dataclasses import dataclass
from datetime import datetime

import sqlalchemy as sa

from ..catalog.current import current_catalog
from ..catalog.display import DisplayedText, text_for_display
from ..core import clock
from ..core.audit import capabilities, second_approvals
from ..core.audit.audit_log import Actor
from ..core.db.schema import dpo_requests as table
from ..core.db.schema import jobs
from ..core.db.store import Store
from ..core.db.transactions import committing_transaction
from ..core.errors import NotAllowed
from ..core.identity import tenant_settings
from ..core.identity.tenants import using_tenant
from ..core.runtime import Runtime
from ..rights.erasure.overdue import Overdue, overdue
from . import auth, requests
from .statistics import Statistics, load_statistics

MAX_TENANTS = 20


@dataclass(frozen=True)
class AcceptanceCounts:
    """The number of people in each consent state, for one key."""

    shown: DisplayedText
    counts: Counter[str]

    @property
    def key(self) -> str:
        return self.shown.key

    @property
    def agreed(self) -> int:
        return self.counts["granted"] + self.counts["grace"]

    @property
    def behind(self) -> int:
        """The number of people who were asked to consent again and have not answered."""
        return self.counts["grace"] + self.counts["outdated"]


@dataclass(frozen=True)
class Outcome:
    """When a catalog sync or a ledger verification last ran, and how many faults it found."""

    at: datetime
    faults: int


@dataclass(frozen=True)
class Overview:
    figures: Statistics
    keys: list[AcceptanceCounts]
    open_requests: int
    near_deadline: int
    overdue: int
    approvals: int
    failed_jobs: dict[str, int]
    overdue_erasures: list[Overdue]
    last_sync: Outcome | None
    last_verification: Outcome | None


@dataclass(frozen=True)
class Tile:
    """One tenant's counts in the cross-tenant overview."""

    tenant_id: str
    open_requests: int
    overdue_requests: int
    active_scopes: int


def overview(store: Store, actor: Actor) -> Overview:
    found, now = load_statistics(store), clock.now()
    entries = [one for one in current_catalog(store).in_force(now) if one.kind != "notice"]
    failed = store.select(jobs, jobs.c.name, sa.func.count()).where(jobs.c.error.is_not(None))
    return Overview(
        figures=found,
        keys=[
            AcceptanceCounts(text_for_display(entry), found.states[entry.key]) for entry in entries
        ],
        open_requests=_open(store),
        near_deadline=_open(store, table.c.due_on <= now.date() + requests.NEAR),
        overdue=_open(store, table.c.due_on < now.date()),
        approvals=sum(
            one.state == second_approvals.PENDING
            for one in second_approvals.open_approvals(store, actor)
        ),
        failed_jobs={row[0]: row[1] for row in store.rows(failed.group_by(jobs.c.name))},
        overdue_erasures=overdue(store),
        last_sync=_outcome(store, tenant_settings.LAST_SYNC),
        last_verification=_outcome(store, tenant_settings.LAST_VERIFICATION),
    )


def across(ext: Runtime, actor: Actor, names: list[str]) -> tuple[list[Tile], list[str]]:
    """Return a tile for each named tenant that the actor may read, and the names of the rest."""
    tiles, denied, known = [], [], auth.open_tenants(ext)
    for name in dict.fromkeys(names):
        try:
            if name not in known:
                capabilities.deny(actor, capabilities.DPO_READ)
            with using_tenant(name):
                capabilities.require(ext, actor, capabilities.DPO_READ)
                tiles.append(_tile())
        except NotAllowed:
            denied.append(name)
    return tiles, denied


def readable_tenants(ext: Runtime, actor: Actor) -> list[str]:
    def may_read(name: str) -> bool:
        with using_tenant(name):
            return capabilities.has_capability(ext, actor, capabilities.DPO_READ)

    return list(filter(may_read, auth.open_tenants(ext)))


def _tile() -> Tile:
    with committing_transaction() as store:
        now = clock.now()
        scopes = len(current_catalog(store).in_force(now))
        return Tile(store.tenant, _open(store), _open(store, table.c.due_on < now.date()), scopes)


def _open(store: Store, *where: sa.ColumnElement[bool]) -> int:
    query = store.select(table, sa.func.count(table.c.id)).where(
        table.c.state.in_(requests.OPEN), *where
    )
    return int(store.execute(query).scalar_one())


def _outcome(store: Store, name: str) -> Outcome | None:
    noted = tenant_settings.read(store, name)
    return Outcome(datetime.fromisoformat(noted["at"]), noted["faults"]) if noted else None
