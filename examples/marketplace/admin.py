"""What staff do to accounts: look, change their state, and change roles with a second person."""

from typing import Any
from uuid import UUID

from flask import Blueprint, abort, request

from . import tokens
from .extensions import consent, db
from .guards import country, guard, holds, me
from .models import DELETED, User
from .roles import set_role
from .rules import COUNTRY_ROLES, PERMISSIONS
from .web import body, fail, line, one_of, pick

blueprint = Blueprint("admin", __name__, url_prefix="/admin")

_APPROVAL = "id action state subject_id requested_by reason details"


@blueprint.get("/users/<uuid:id>")
@guard("users:read")
def show_user(id: UUID) -> dict[str, Any]:
    """The user finds this look in their access log."""
    query = db.select(User).filter_by(id=id)
    user = db.first_or_404(query if holds("roles:manage") else query.filter_by(country=country()))
    return pick(user, "id status name email country") | {"roles": tokens.role_names(user)}


@blueprint.put("/users/<uuid:id>/status")
@guard("users:status")
@consent.idempotent
def set_status(id: UUID) -> dict[str, Any]:
    user, sent = _other(id), body(status=one_of("active", "restricted", "suspended"), reason=line())
    if (old := user.status) != sent["status"]:
        user.status, user.generation = sent["status"], user.generation + 1
        changes = {"status": {"old": old, "new": user.status}}
        consent.audit("user.status_changed", subject=user, changes=changes, reason=sent["reason"])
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
    scopes = [f"country:{country()}" if name in COUNTRY_ROLES else "*"]
    if name == "seller":
        scopes = sorted(one.scope for one in user.roles if one.name == name)
    details = {"role": name, "scopes": scopes, "held": held}
    consent.require_approval(
        "rbac.change", reason=reason, capability="roles:manage", subject=user, details=details
    )
    for scope in scopes:
        set_role(user, name, scope, reason, held=held)
    return {"id": user.id, "roles": tokens.role_names(user)}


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
