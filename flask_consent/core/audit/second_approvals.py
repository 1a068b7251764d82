"""Second approvals: staff actions that another person must approve first.

An approval is valid for one exact action, and can be used once.
"""

import json
import secrets
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import Any

from .. import clock
from ..crypto.cipher import decrypt, encrypt
from ..crypto.keyring import get_keyring
from ..db.schema import second_approvals
from ..db.store import Row, Store
from ..db.transactions import commit_alone
from ..errors import ApprovalRequired, Conflict, NotAllowed, NotFound
from ..identity import pseudonyms, tenant_settings
from ..identity.impersonation import refuse_if_impersonating
from ..identity.subjects import Subject
from ..json_values import to_json_value
from . import audit_log, capabilities
from .audit_log import Actor

#: The name of the tenant setting that is False if the tenant has only one DPO.
SETTING = "four_eyes"
LIFETIME = timedelta(days=7)
PENDING, APPROVED, REJECTED, USED = "pending", "approved", "rejected", "used"

_MOST_LISTED = 200


@dataclass(frozen=True)
class ApprovableAction:
    """The description of an action that needs a second approval."""

    action: str
    reason: str
    #: The capability that the approver needs.
    capability: str = capabilities.DPO_WRITE
    resource: str | None = None
    subject: Subject | None = None
    details: Mapping[str, Any] = field(default_factory=dict)
    #: If True, only the requester may use the approval.
    is_personal: bool = True
    lifetime: timedelta = LIFETIME
    #: If True, a tenant that has only one DPO may skip the approval.
    is_waivable: bool = False
    #: How many rows the action affects now. The approval stays valid if that number changes.
    rows: int | None = None


@dataclass(frozen=True)
class Approval:
    """A request for a second approval, with its current state."""

    id: str
    action: str
    resource: str | None
    #: `pending`, `approved`, `rejected` or `used`.
    state: str
    #: The capability that an approver needs.
    capability: str
    requested_at: datetime
    #: After this time it can be neither given nor used.
    expires_at: datetime
    #: The id of the user who asked for it, or None if that user has been erased.
    requested_by: str | None
    #: The id of the user who approved or rejected it, if anyone has.
    decided_by: str | None
    #: The id of the user whom the action concerns, if any.
    subject_id: str | None
    #: The reason that was given for the action.
    reason: str | None = field(repr=False)
    #: The details that were given for the action.
    details: dict[str, Any] = field(repr=False)


def require(store: Store, act: ApprovableAction, actor: Actor) -> None:
    """Use up the approval for this action, or request one and raise `ApprovalRequired`.

    The request is written with `commit_alone`, so that it is kept even if the caller rolls back.
    """
    if not use_approval(store, act, actor):
        id = secrets.token_hex(16)
        raise ApprovalRequired(
            commit_alone(lambda own: request_approval(own, act, actor, id)).id, act.rows
        )


def use_approval(store: Store, act: ApprovableAction, actor: Actor) -> bool:
    """Mark the action's approval as used. Return True if there was one, or if it is waived."""
    if act.is_waivable and is_waived(store):
        return True
    row = find(store, act, actor)
    if row and not act.is_personal and (taker := actor.row(store)) and taker.id == row.decider_id:
        raise NotAllowed("You approved this, so someone else has to carry it out.")
    if row is None or not _move(store, row, APPROVED, state=USED):
        return False
    _log(store, "approval.use", row, actor)
    return True


def request_approval(
    store: Store, act: ApprovableAction, actor: Actor, id: str | None = None
) -> Approval:
    """Request a second approval. If one is already open for the same action, return that one."""
    refuse_if_impersonating()
    if actor.user is None:
        raise NotAllowed("A second person's approval needs a first: name the actor.")
    if row := find(store, act, actor):
        return approval_from_row(store, row)
    rows = pseudonyms.get_or_create(store, {actor.user, act.subject or actor.user})
    requester, keeper = rows[actor.user], rows[act.subject or actor.user]
    id, now = id or secrets.token_hex(16), clock.now()
    details = {**act.details} | ({} if act.rows is None else {"rows": act.rows})
    content = json.dumps(
        to_json_value({"reason": audit_log.checked_reason(act.reason), "details": details})
    )
    new = {
        "id": id,
        "digest": _digest(store, act, actor),
        "action": act.action,
        "resource": act.resource,
        "capability": act.capability,
        "state": PENDING,
        "requester_id": requester.id,
        "subject_id": keeper.id if act.subject else None,
        "requested_at": now,
        "expires_at": now + act.lifetime,
        "details": encrypt(
            pseudonyms.encryption_key(store, keeper) or b"", content.encode(), f"approval {id}"
        ),
    }
    store.insert(second_approvals, [new])
    row = _row(store, id)
    _log(store, "approval.request", row, actor, act.reason)
    return approval_from_row(store, row)


def decide(
    store: Store, id: str, actor: Actor, *, approve: bool, reason: str | None = None
) -> Approval:
    """Approve or reject a pending request. The requester can cancel it by rejecting it."""
    row = _row(store, id)
    own = pseudonyms.find(store, actor.user) if actor.user else None
    is_taken_back = not approve and own is not None and own.id == row.requester_id
    if not is_taken_back:
        capabilities.require(store.runtime, actor, row.capability)
        if own is not None and own.id in (row.requester_id, row.subject_id):
            raise NotAllowed("This needs someone else's approval.")
    decider = actor.row(store)
    outcome = {"state": APPROVED if approve else REJECTED, "decider_id": decider and decider.id}
    if not _move(store, row, PENDING, **outcome):
        raise Conflict("This has been decided already, or has expired.")
    _log(store, "approval.grant" if approve else "approval.reject", row, actor, reason)
    store.pending.warn_if_uncommitted("an approval")
    return approval_from_row(store, _row(store, id))


def open_approvals(store: Store, actor: Actor) -> list[Approval]:
    """Return the pending and the approved but unused requests whose capability the actor has."""
    get_keyring(store)
    query = (
        store.select(second_approvals).where(_is_open()).order_by(second_approvals.c.requested_at)
    )
    rows = store.rows(query.limit(_MOST_LISTED))
    held = {
        one
        for one in {row.capability for row in rows}
        if capabilities.has_capability(store.runtime, actor, one)
    }
    return [approval_from_row(store, row) for row in rows if row.capability in held]


def find(store: Store, act: ApprovableAction, actor: Actor) -> Row | None:
    """Return the open request for exactly this action, if any. An approved one comes first."""
    query = store.select(second_approvals).where(
        second_approvals.c.digest == _digest(store, act, actor), _is_open()
    )
    return next(iter(store.rows(query.order_by(second_approvals.c.state))), None)


def cancel(store: Store, resource: str) -> None:
    """Reject every open request for the resource."""
    store.update(
        second_approvals, (second_approvals.c.resource == resource) & _is_open(), state=REJECTED
    )


def is_waived(store: Store) -> bool:
    """Return whether the tenant has turned off second approvals for waivable actions."""
    return tenant_settings.read(store, SETTING) is False


def approval_from_row(store: Store, row: Row) -> Approval:
    key = pseudonyms.encryption_key(
        store, pseudonyms.get(store, row.subject_id or row.requester_id)
    )
    content = json.loads(decrypt(key, row.details, f"approval {row.id}")) if key else {}
    users = pseudonyms.user_ids(store, [row.requester_id, row.decider_id, row.subject_id])
    return Approval(
        id=row.id,
        action=row.action,
        resource=row.resource,
        state=row.state,
        capability=row.capability,
        requested_at=row.requested_at,
        expires_at=row.expires_at,
        requested_by=users.get(row.requester_id),
        decided_by=users.get(row.decider_id),
        subject_id=users.get(row.subject_id),
        reason=content.get("reason"),
        details=content.get("details", {}),
    )


def _is_open() -> Any:
    return second_approvals.c.state.in_((PENDING, APPROVED)) & (
        second_approvals.c.expires_at > clock.now()
    )


def _digest(store: Store, act: ApprovableAction, actor: Actor) -> str:
    parts = [
        *(store.tenant, act.action, act.capability, act.resource, act.details),
        act.subject and (act.subject.kind, act.subject.name),
        (actor.user.name if actor.user else "") if act.is_personal else None,
    ]
    return get_keyring(store).digest("approval", json.dumps(to_json_value(parts), sort_keys=True))


def _move(store: Store, row: Row, before: str, **values: Any) -> bool:
    """Update the request if it is unexpired and in the state `before`. Return True on success."""
    this = (
        second_approvals.c.id == row.id,
        second_approvals.c.state == before,
        second_approvals.c.expires_at > clock.now(),
    )
    return row.state == before and bool(
        store.execute(second_approvals.update().where(*this).values(values)).rowcount
    )


def _row(store: Store, id: str) -> Row:
    get_keyring(store)
    if row := store.one(second_approvals, id, latest=True):
        return row
    raise NotFound("There is no such approval.")


def _log(store: Store, action: str, row: Row, actor: Actor, reason: str | None = None) -> None:
    details = {"approval": row.id, "for": row.action}
    if reason:
        details["reason"] = audit_log.checked_reason(reason)
    subject = pseudonyms.get(store, row.subject_id) if row.subject_id else None
    audit_log.write(store, [audit_log.Event(action, subject, row.resource, details)], actor)
