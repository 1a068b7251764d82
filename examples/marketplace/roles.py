"""Giving and taking a role, which is always audited and ends the user's tokens."""

from .extensions import consent
from .models import Role, User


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
    consent.audit(f"rbac.role_{verb}", subject=user, resource=name, reason=reason)
    consent.audit(f"rbac.scope_{verb}", subject=user, resource=scope, reason=reason)
