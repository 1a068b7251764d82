"""Access grants, which let an operator impersonate a user: their states and transitions."""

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
#: For each move (a state transition): the states in which it is allowed, and the resulting state.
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
    """A support operator's request to impersonate a user, and the access that results from it.

    `Consent.request_access` returns one. It is a snapshot, and does not show later changes.
    """

    id: str
    #: One of "pending", "active", "denied", "revoked", "ended" and "expired".
    state: str
    #: True if the operator can view the account but not change it.
    read_only: bool
    #: True for emergency access, which a colleague approves instead of the user.
    break_glass: bool
    #: The length of the access: as requested at first, and as approved after the approval.
    minutes: int
    #: The id of the support ticket, or None if the request has a `reference` instead.
    ticket_id: str | None
    requested_at: datetime
    #: When the access started. None if it has not been approved.
    approved_at: datetime | None
    #: While pending, when the request expires. While active, when the access will end. In any other
    #: state, when it ended.
    expires_at: datetime
    #: The number of GET, HEAD and OPTIONS requests that the operator made as the user. Requests
    #: that were refused before they reached a view are not counted.
    reads: int
    #: The number of requests with any other method, counted in the same way.
    writes: int
    #: The id of the user whose account it is, as a string. None if the user no longer exists.
    user_id: str | None
    #: The operator's name. None if it is unknown, or if a DPO has not turned operators' names on.
    operator: str | None = field(repr=False)
    #: Why the operator needs access. The user sees this text.
    reason: str = field(repr=False)
    #: The case's id in your own helpdesk, or None if the request has a `ticket_id` instead.
    reference: str | None = field(repr=False)


def approve(store: Store, user: Subject, id: str, minutes: int | None = None) -> Row:
    """Approve a pending request, for the requested minutes or fewer. The time starts now."""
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
    """Deny a request or revoke access, as the account's owner. `name` is "deny" or "revoke".

    Revoking access that has already ended changes nothing.
    """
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
    """End a ticket's pending and active access grants.

    Emergency access does not depend on its ticket, so it continues.
    """
    query = store.select(support_grants).where(support_grants.c.subject_id == owner.id, is_open())
    for row in store.rows(query.where(support_grants.c.ticket_id == ticket_id), latest=True):
        if not row.break_glass:
            transition(store, row.id, owner, actor, "end", expires_at=clock.now())


def transition(store: Store, id: str, owner: Row, actor: Actor, name: str, **values: Any) -> Row:
    """Apply the move `name`: store the new state, audit it, notify people and send the signal.

    The caller must have locked the owner's row.
    """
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
    """Return the current state of an access grant.

    It is "expired" as soon as its time is up, even if the expiry job has not stored that yet.
    """
    has_lapsed = row.state in (PENDING, ACTIVE) and row.expires_at <= clock.now()
    return "expired" if has_lapsed else str(row.state)


def is_open() -> sa.ColumnElement[bool]:
    """Return the SQL condition for access grants that are pending or active and not expired."""
    return support_grants.c.state.in_((PENDING, ACTIVE)) & (
        support_grants.c.expires_at > clock.now()
    )


def get_for_operator(store: Store, operator: Subject, id: str) -> Row:
    """Return the row of an access grant. Raise `NotFound` if it is another operator's."""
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
