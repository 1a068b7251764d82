"""Data subject requests that a DPO files on someone's behalf, and their state transitions."""

import secrets
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from typing import Any

import sqlalchemy as sa

from .. import signals
from ..core import clock
from ..core.audit import audit_log, second_approvals
from ..core.audit.audit_log import Actor
from ..core.crypto.cipher import decrypt, encrypt
from ..core.crypto.keyring import get_keyring
from ..core.db.schema import dpo_requests
from ..core.db.store import Row, Store
from ..core.errors import Conflict, InvalidInput, NotFound
from ..core.identity import pseudonyms
from ..personal_data.handlers import current_owner
from ..personal_data.tenant_membership import tenants_of
from ..web.paging import Page, page_of
from ..web.translations import gettext
from . import deadlines, people

TYPES = ("data_export", "portability", "rectification", "restriction", "erasure")
STATES = ("draft", "submitted", "in_review", "fulfilled", "rejected", "cancelled")
OPEN = STATES[:3]
#: For each move (a state transition): the states in which it is allowed, and the resulting state.
#: None means that the move does not set the state directly.
MOVES = {
    "submit": (("draft",), "submitted"),
    "review": (("submitted",), "in_review"),
    "fulfil": (("in_review",), None),
    "extend": (("submitted", "in_review"), None),
    "reject": (("submitted", "in_review"), "rejected"),
    "cancel": (OPEN, "cancelled"),
}
#: How close a deadline must be to count as near.
NEAR = timedelta(days=7)


@dataclass(frozen=True)
class Request:
    id: str
    type: str
    state: str
    subject: people.Person
    legal_ground: str
    notes: str | None
    jurisdiction: str
    created_at: datetime
    received_on: date
    due_on: date
    extended: bool
    fulfilment_started_at: datetime | None
    closed_at: datetime | None

    @property
    def is_overdue(self) -> bool:
        return self.state in OPEN and self.due_on < clock.now().date()

    @property
    def is_near(self) -> bool:
        return self.state in OPEN and self.due_on <= clock.now().date() + NEAR

    @property
    def moves(self) -> list[str]:
        """The names of the moves that are allowed now."""
        return [move for move in MOVES if _obstacle(self, move) is None]


def create(
    store: Store,
    actor: Actor,
    owner: Row,
    *,
    type: str,
    legal_ground: str,
    notes: str | None = None,
    received_on: date | None = None,
) -> Request:
    """File a new request as a draft, for the subject whose row is `owner`."""
    now, key = clock.now(), pseudonyms.encryption_key(store, owner)
    received_on = received_on or now.date()
    if type not in TYPES:
        raise InvalidInput(gettext("Choose what is asked for."))
    if not legal_ground.strip():
        raise InvalidInput(gettext("Give the legal ground."))
    if not now.date() - timedelta(3650) <= received_on <= now.date() + timedelta(1):
        raise InvalidInput(
            gettext("The day on which it was received must be within the last ten years.")
        )
    if key is None:
        raise Conflict(gettext("This person has been erased."))
    id, where = secrets.token_hex(16), deadlines.jurisdiction(store)
    ground = audit_log.checked_reason(legal_ground).encode()
    remarks = audit_log.checked_reason(notes).encode() if notes and notes.strip() else None
    row = {
        "id": id,
        "subject_id": owner.id,
        "type": type,
        "state": "draft",
        # The subject's encryption key is not used here, because the legal ground must stay readable
        # after the erasure that it justifies.
        "legal_ground": encrypt(get_keyring(store).wrapping, ground, f"request {id}"),
        "notes": remarks and encrypt(key, remarks, f"request {id}"),
        "jurisdiction": where,
        "created_at": now,
        "received_on": received_on,
        "due_on": deadlines.due(store, where, type, received_on),
        "extended": False,
    }
    store.insert(dpo_requests, [row])
    audit_log.write(store, [audit_log.Event("request.file", owner, id, {"type": type})], actor)
    return get(store, id)


def transition(
    store: Store, actor: Actor, id: str, name: str, reason: str | None = None
) -> Request:
    """Apply any move except `fulfil`. The moves `reject` and `extend` need a reason."""
    row = lock(store, id, name)
    if name in ("reject", "extend") and not (reason or "").strip():
        raise InvalidInput(gettext("Give a reason."))
    changes: dict[str, Any] = {"state": MOVES[name][1]}
    if name == "extend":
        changes = {
            "due_on": deadlines.extended(row.jurisdiction, row.type, row.received_on),
            "extended": True,
        }
    elif changes["state"] not in OPEN:
        changes["closed_at"] = clock.now()
        second_approvals.cancel(store, id)
    change(store, actor, row, name, reason, **changes)
    if name == "review" and row.type == "erasure":
        act = erasure_approval_action(store, row)
        if not act.is_waivable:
            second_approvals.request_approval(store, act, actor)
    return get(store, id)


def lock(store: Store, id: str, move: str) -> Row:
    """Lock a request and return its row. Raise `Conflict` if `move` is not allowed now."""
    store.lock(dpo_requests.update().where(dpo_requests.c.id == _row(store, id).id).values(id=id))
    row = _row(store, id, latest=True)
    if obstacle := _obstacle(row, move):
        raise Conflict(obstacle)
    return row


def change(
    store: Store, actor: Actor, row: Row, action: str, reason: str | None, **values: Any
) -> None:
    """Update a request and write an audit entry. A change of state sends `request_changed`."""
    store.update(dpo_requests, dpo_requests.c.id == row.id, **values)
    shown = (name for name in ("state", "due_on") if name in values)
    changed = {name: {"old": getattr(row, name), "new": values[name]} for name in shown}
    details = {
        "changes": changed,
        "reason": audit_log.checked_reason(reason) if reason and reason.strip() else None,
    }
    owner = pseudonyms.get(store, row.subject_id)
    event = audit_log.Event(
        f"request.{action}", owner, row.id, {name: one for name, one in details.items() if one}
    )
    audit_log.write(store, [event], actor)
    if "state" in values:
        named = {"id": row.id, "type": row.type, "state": values["state"]}
        store.announce(signals.request_changed, subject=current_owner(store, owner), **named)


def erasure_approval_action(store: Store, row: Row) -> second_approvals.ApprovableAction:
    """Return the action that needs a second approval before an erasure request is fulfilled.

    An account is erased in all its tenants, so the approval is waived only if all of them waive it.
    """
    subject = pseudonyms.reachable_subject(store, pseudonyms.get(store, row.subject_id))
    reach = tenants_of(store, subject) if subject and subject.kind == "user" else set()
    is_waived = all(second_approvals.is_waived(store.within(one)) for one in {store.tenant, *reach})
    return second_approvals.ApprovableAction(
        "request.erasure",
        _ground(store, row),
        resource=row.id,
        subject=subject,
        is_personal=False,
        is_waivable=is_waived,
    )


def get(store: Store, id: str) -> Request:
    return request_from_row(store, _row(store, id, latest=True))


def listing(
    store: Store,
    *where: sa.ColumnElement[bool],
    cursor: str | None = None,
    limit: int,
) -> Page[Row]:
    """Return one page of request rows, newest first.

    The cursor is a plain offset, which is fast enough because a tenant has few requests.
    """
    get_keyring(store)
    start = int(cursor or 0)
    query = (
        store.select(dpo_requests)
        .where(*where)
        .order_by(dpo_requests.c.created_at.desc(), dpo_requests.c.id)
    )
    rows = store.rows(query.offset(sa.literal(start, sa.BigInteger)).limit(limit + 1))
    return page_of(rows, limit, lambda _: start + limit)


def by_deadline(store: Store, *where: sa.ColumnElement[bool], limit: int) -> Sequence[Request]:
    """Return the matching requests, earliest deadline first."""
    query = (
        store.select(dpo_requests)
        .where(*where)
        .order_by(dpo_requests.c.due_on, dpo_requests.c.created_at)
    )
    return [request_from_row(store, row) for row in store.rows(query.limit(limit))]


def counts(store: Store) -> dict[str, int]:
    """Return the number of requests in each state."""
    get_keyring(store)
    query = store.select(dpo_requests, dpo_requests.c.state, sa.func.count()).group_by(
        dpo_requests.c.state
    )
    return dict.fromkeys(STATES, 0) | {row[0]: row[1] for row in store.rows(query)}


def request_from_row(store: Store, row: Row) -> Request:
    owner = pseudonyms.get(store, row.subject_id)
    key = row.notes and pseudonyms.encryption_key(store, owner)
    opened = {
        "subject": people.person(store, owner),
        "legal_ground": _ground(store, row),
        "notes": decrypt(key, row.notes, f"request {row.id}").decode() if key else None,
    }
    return Request(**{name: getattr(row, name, None) for name in Request.__annotations__} | opened)  # type: ignore[arg-type]


def _obstacle(request: Row | Request, move: str) -> str | None:
    """Return the reason why the move is not allowed, or None if it is allowed."""
    if request.state not in MOVES[move][0]:
        return gettext("The request is not in a state from which this can be done.")
    if request.fulfilment_started_at is not None:
        return gettext("Its fulfilment has started.")
    if move == "extend":
        later = deadlines.extended(request.jurisdiction, request.type, request.received_on)
        if later is None or later <= request.due_on or request.due_on < clock.now().date():
            return gettext(
                "A deadline can be extended once, before it passes, where the law allows."
            )
    return None


def _ground(store: Store, row: Row) -> str:
    return decrypt(get_keyring(store).wrapping, row.legal_ground, f"request {row.id}").decode()


def _row(store: Store, id: str, *, latest: bool = False) -> Row:
    get_keyring(store)
    if row := store.one(dpo_requests, id, latest=latest and store.pending.holds_locks):
        return row
    raise NotFound("There is no such request.")
