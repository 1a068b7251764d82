"""What staff do to accounts: look, change their state, and change roles with a second person."""

from typing import Any
from uuid import UUID

from flask import Blueprint, abort, request

from . import events, tokens
from .extensions import consent, db
from .guards import country, guard, holds, me
from .models import DELETED, Application, Order, User
from .roles import end_selling, set_role
from .rules import PERMISSIONS
from .web import body, fail, line, one_of, pick

blueprint = Blueprint("admin", __name__, url_prefix="/admin")

_APPROVAL = "id action state subject_id requested_by reason details"


@blueprint.get("/users/<uuid:id>")
@guard("users:read")
def show_user(id: UUID) -> dict[str, Any]:
    """The user finds this look in their access log."""
    query = db.select(User).filter_by(id=id)
    if not holds("roles:manage"):
        is_party = (Order.buyer_id == id) | (Order.seller_id == id)
        trades_here = db.select(Order.id).filter_by(country=country()).where(is_party).exists()
        query = query.where((User.country == country()) | trades_here)
    return _shown(db.first_or_404(query))


@blueprint.put("/users/<uuid:id>/status")
@guard("users:status")
@consent.idempotent
def set_status(id: UUID) -> dict[str, Any]:
    user, sent = _other(id), body(status=one_of("active", "restricted", "suspended"), reason=line())
    if (old := user.status) != sent["status"]:
        if "superadmin" in tokens.role_names(user):
            _require_second("user.status_change", user, sent["reason"], status=sent["status"])
        user.status, user.generation = sent["status"], user.generation + 1
        changes = {"status": {"old": old, "new": user.status}}
        events.record("user.status_changed", subject=user, changes=changes, reason=sent["reason"])
        consent.count("account_status_change", **{"from": old, "to": user.status})
    return pick(user, "id status")


@blueprint.route("/users/<uuid:id>/roles/<name>", methods=["PUT", "DELETE"])
@guard("roles:manage")
@consent.idempotent
def change_role(id: UUID, name: str) -> dict[str, Any]:
    """A 409 with `approval_id`, until a second administrator has approved this very change."""
    user, reason, held = _other(id), body(reason=line())["reason"], request.method == "PUT"
    if name not in PERMISSIONS or name == "buyer":
        abort(404, "There is no such role to give or take.")
    if name == "seller" and held:
        fail(422, "A seller's role comes with an approved application.")
    scope = "*" if name == "superadmin" else f"country:{country()}"
    if not held and not _has_here(user, name, scope):
        abort(404, "They do not have that role in this country.")
    _require_second("rbac.change", user, reason, role=name, scope=scope, held=held)
    if name == "seller":
        end_selling(user, country(), "role_revoked")
    else:
        set_role(user, name, scope, reason, held=held)
    return _shown(user)


@blueprint.get("/approvals")
@guard("roles:manage")
def list_approvals() -> dict[str, Any]:
    return {"items": [pick(one, _APPROVAL) for one in consent.approvals()]}


@blueprint.post("/approvals/<id>/<any(approve, reject):answer>")
@guard("roles:manage")
@consent.idempotent
def decide(id: str, answer: str) -> dict[str, Any]:
    return pick(consent.approve(id) if answer == "approve" else consent.reject(id), _APPROVAL)


def _other(id: UUID) -> User:
    user = db.get_or_404(User, id)
    if user is me() or user.status == DELETED:
        fail(409, "This is your own account, or a deleted one.")
    return user


def _has_here(user: User, role: str, scope: str) -> bool:
    if role == "seller":
        approved = {"user_id": user.id, "country": country(), "status": "approved"}
        return bool(db.session.scalar(db.select(Application.id).filter_by(**approved)))
    return any((one.name, one.scope) == (role, scope) for one in user.roles)


def _require_second(action: str, user: User, reason: str, **details: object) -> None:
    consent.require_approval(
        action, reason=reason, capability="roles:manage", subject=user, details=details
    )


def _shown(user: User) -> dict[str, Any]:
    scopes = [pick(role, "name scope") for role in user.roles]
    return pick(user, "id status name email country") | {
        "roles": tokens.role_names(user),
        "scopes": scopes,
    }
