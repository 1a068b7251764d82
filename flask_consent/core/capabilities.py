"""What staff may do. The host says who has which capability, and by default nobody has any."""

from . import audit, periods
from .audit import Actor
from .errors import NotAllowed, SetupError
from .runtime import Runtime
from .tenants import current_tenant
from .transactions import afterwards

DPO_READ, DPO_WRITE = "gdpr:dpo:read", "gdpr:dpo:write"
#: Holds every capability.
SYSTEM_SCOPE = "system"


def holds(app: Runtime, actor: Actor, capability: str) -> bool:
    if actor.user is None or app.loaders.capabilities is None:
        return False
    granted = app.loaders.capabilities(actor.user.id, current_tenant(app)) or ()
    if isinstance(granted, str):
        raise SetupError("The capability_loader must return a set of strings, not one string.")
    return not {capability, SYSTEM_SCOPE}.isdisjoint(granted)


def require(app: Runtime, actor: Actor, capability: str) -> None:
    """Raises `NotAllowed`, which is audited whatever becomes of the caller's transaction."""
    if holds(app, actor, capability):
        return
    denial = audit.Event("capability.deny", resource=capability, period=periods.OPERATIONAL)
    afterwards(lambda store: audit.write(store, [denial], actor))
    raise NotAllowed(f"This needs the capability {capability}.")
