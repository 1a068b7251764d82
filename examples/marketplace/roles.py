"""Giving and taking a role, which is always audited and ends the user's tokens."""

from . import events
from .extensions import db
from .models import Application, Role, User


def set_role(user: User, name: str, scope: str, reason: str, *, held: bool = True) -> None:
    role = next((one for one in user.roles if (one.name, one.scope) == (name, scope)), None)
    if held == (role is not None):
        return
    if role is None:
        user.roles.append(Role(name=name, scope=scope))
    else:
        user.roles.remove(role)
    user.generation += 1
    verb = "assigned" if held else "revoked"
    events.record(f"rbac.role_{verb}", subject=user, resource=name, reason=reason)
    events.record(f"rbac.scope_{verb}", subject=user, resource=scope, reason=reason)


def end_selling(user: User, country: str, reason: str) -> None:
    """The application goes with the role, so that they can apply again."""
    query = db.select(Application).filter_by(user_id=user.id, country=country)
    for application in db.session.scalars(query.where(Application.status != "rejected")):
        set_role(user, "seller", f"zone:{application.zone_id}", reason, held=False)
        application.status, application.reason_codes = "rejected", [reason]
