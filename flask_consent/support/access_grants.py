"""A grant of access, from the moment that it is asked for until it is over."""

from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import Any

import sqlalchemy as sa

from .. import signals
from ..core import clock
from ..core.audit import audit_log
from ..core.audit.audit_log import Actor
from ..core.db.schema import support_grants
from ..core.db.store import Query, Row, Store
from ..core.db.transactions import committing_transaction
from ..core.errors import Conflict, InvalidInput, NotFound
from ..core.identity import pseudonyms
from ..core.identity.subjects import Subject
from ..core.jobs.model import Handler
from ..core.jobs.outbox import enqueue
from ..notifications.delivery import notify
from ..notifications.model import NewNotification
from ..web.merged_lists import Source, newest
from ..web.paging import Page
from ..web.translations import gettext
from . import accounts, operator_activity
from .operators import Names

PENDING, ACTIVE = "pending", "active"
#: By move: the states that it starts from, and the one that it leads to.
MOVES = {
    "request": ((), PENDING),
    "break_glass": ((), ACTIVE),
    "approve": ((PENDING,), ACTIVE),
    "deny": ((PENDING,), "denied"),
    "revoke": ((ACTIVE,), "revoked"),
    "end": ((PENDING, ACTIVE), "ended"),
    "expire": ((PENDING, ACTIVE), "expired"),
}
STATES = tuple(dict.fromkeys(state for _, state in MOVES.values()))


@dataclass(frozen=True)
class AccessGrant:
    id: str
    state: str
    read_only: bool
    break_glass: bool
    #: As asked for, and after the approval as approved.
    minutes: int
    ticket_id: str | None
    requested_at: datetime
    approved_at: datetime | None
    #: When the request lapses, or the access ends, or it ended.
    expires_at: datetime
    reads: int
    writes: int
    user_id: str | None
    #: The name, unless it is masked.
    operator: str | None = field(repr=False)
    reason: str = field(repr=False)
    reference: str | None = field(repr=False)


def approve(store: Store, user: Subject, id: str, minutes: int | None = None) -> Row:
    """For the minutes that were asked for, or fewer. They run from now."""
    row, owner = _lock_for(store, accounts.find(store, support_grants, id, user), "approve")
    if minutes is not None and not 1 <= minutes <= row.minutes:
        raise InvalidInput(f"minutes must be from 1 to the {row.minutes} that were asked for.")
    now, minutes = clock.now(), minutes or row.minutes
    period = {
        "minutes": minutes,
        "approved_at": now,
        "expires_at": now + timedelta(minutes=minutes),
    }
    return transition(store, row.id, owner, Actor("user", user), "approve", **period)


def refuse(store: Store, user: Subject, id: str, name: str) -> Row:
    """The owner's "deny" or "revoke". Revoking access that is over already changes nothing."""
    row, owner = accounts.lock(
        store, support_grants, accounts.find(store, support_grants, id, user)
    )
    if name == "revoke" and row.approved_at and state_of(row) != ACTIVE:
        return row
    _check_move(row, name)
    return transition(store, row.id, owner, Actor("user", user), name, expires_at=clock.now())


def end_by_operator(store: Store, operator: Subject, id: str) -> Row:
    row, owner = _lock_for(store, get_for_operator(store, operator, id), "end")
    return transition(store, row.id, owner, Actor("user", operator), "end", expires_at=clock.now())


def end_for_ticket(store: Store, ticket_id: str, owner: Row, actor: Actor) -> None:
    """Emergency access does not rest on its ticket, and so stays."""
    query = store.select(support_grants).where(support_grants.c.subject_id == owner.id, is_open())
    for row in store.rows(query.where(support_grants.c.ticket_id == ticket_id), latest=True):
        if not row.break_glass:
            transition(store, row.id, owner, actor, "end", expires_at=clock.now())


def transition(store: Store, id: str, owner: Row, actor: Actor, name: str, **values: Any) -> Row:
    """Store, audit and tell. The owner's row is locked."""
    state = MOVES[name][1]
    store.update(support_grants, support_grants.c.id == id, state=state, **values)
    (row,) = store.rows(store.select(support_grants).where(support_grants.c.id == id))
    terms = {"minutes": row.minutes, "read_only": row.read_only}
    if not MOVES[name][0]:
        terms |= accounts.decrypt_for_owner(store, owner, row.details, f"grant {id}")
    audit_log.write(store, [audit_log.Event(f"support.{name}", owner, id, terms)], actor)
    if state in (PENDING, ACTIVE):
        enqueue(store, "support.expire", at=row.expires_at, id=id)

    about, must_see = {"id": id, "move": name}, name in ("request", "break_glass")
    told = [
        NewNotification(
            owner.id, "support_access", f"{id} {name}", about, row.break_glass, must_see
        )
    ]
    if name in ("approve", "deny", "revoke"):
        told.append(
            NewNotification(row.operator_id, "support_answer", f"{id} {name}", about, in_app=False)
        )
    notify(store, told)
    user = pseudonyms.reachable_subject(store, owner)
    store.announce(
        signals.access_changed, description="support access", subject=user, id=id, state=state
    )
    return row


def state_of(row: Row) -> str:
    """Time ends a grant at once. The job only writes that down."""
    has_lapsed = row.state in (PENDING, ACTIVE) and row.expires_at <= clock.now()
    return "expired" if has_lapsed else str(row.state)


def is_open() -> sa.ColumnElement[bool]:
    return support_grants.c.state.in_((PENDING, ACTIVE)) & (
        support_grants.c.expires_at > clock.now()
    )


def get_for_operator(store: Store, operator: Subject, id: str) -> Row:
    row = accounts.find(store, support_grants, id, None)
    if pseudonyms.get(store, row.operator_id).ref != operator.name:
        raise NotFound("There is nothing under this id.")
    return row


def of_user(store: Store, user: Subject) -> Query:
    return store.select(support_grants).where(
        pseudonyms.is_of(store, support_grants.c.subject_id, user)
    )


def of_operator(store: Store, operator: Subject) -> Query:
    return store.select(support_grants).where(
        pseudonyms.is_of(store, support_grants.c.operator_id, operator)
    )


def listing(store: Store, query: Query, cursor: str | None, limit: int) -> Page[AccessGrant]:
    page = newest(store, [Source("g", query, support_grants.c.requested_at)], cursor, limit)
    return Page([grant_from_row(store, row) for _, row in page.items], page.next_cursor)


def grant_from_row(store: Store, row: Row) -> AccessGrant:
    owner = pseudonyms.get(store, row.subject_id)
    plain = ("id", "read_only", "break_glass", "minutes", "ticket_id")
    moments = ("requested_at", "approved_at", "expires_at")
    reads, writes = operator_activity.counts(store, row.id)
    return AccessGrant(
        **{name: getattr(row, name) for name in (*plain, *moments)},
        **accounts.decrypt_for_owner(store, owner, row.details, f"grant {row.id}"),
        state=state_of(row),
        reads=reads,
        writes=writes,
        user_id=owner.ref,
        operator=Names(store)[row.operator_id],
    )


def _lock_for(store: Store, seen: Row, name: str) -> tuple[Row, Row]:
    row, owner = accounts.lock(store, support_grants, seen)
    _check_move(row, name)
    return row, owner


def _check_move(row: Row, name: str) -> None:
    if state_of(row) not in MOVES[name][0]:
        raise Conflict(gettext("Nothing was saved. This request has changed or expired meanwhile."))


def _expire(id: str) -> None:
    with committing_transaction() as store:
        if seen := store.one(support_grants, id):
            row, owner = accounts.lock(store, support_grants, seen)
            if state_of(row) != row.state:
                transition(store, id, owner, audit_log.SYSTEM, "expire")


HANDLERS = {"support.expire": Handler(_expire)}
