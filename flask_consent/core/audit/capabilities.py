"""Permission checks for staff. The app says who has which capability; by default nobody has any."""

from typing import NoReturn

from flask import has_request_context, request

from .. import retention_periods
from ..db.transactions import run_after_request
from ..errors import NotAllowed, SetupError
from ..identity.impersonation import current_impersonation
from ..identity.tenants import current_tenant
from ..request_state import request_state
from ..runtime import Runtime, runtime
from . import audit_log
from .audit_log import Actor
from .metrics import report_event

DPO_READ, DPO_WRITE = "gdpr:dpo:read", "gdpr:dpo:write"
#: This capability includes all the others.
SYSTEM_SCOPE = "system"


def has_capability(ext: Runtime, actor: Actor, capability: str) -> bool:
    """Return whether the actor has the capability in the current tenant.

    During an impersonation this is always False: neither the operator's capabilities nor the user's
    count.
    """
    if actor.user is None or ext.loaders.capabilities is None or current_impersonation():
        return False
    granted = ext.loaders.capabilities(actor.user.id, current_tenant(ext)) or ()
    if isinstance(granted, str):
        raise SetupError("The capability_loader must return a set of strings, not one string.")
    enough = {capability, SYSTEM_SCOPE, DPO_WRITE if capability == DPO_READ else capability}
    return not enough.isdisjoint(granted)


def require(ext: Runtime, actor: Actor, capability: str) -> None:
    """Raise `NotAllowed` unless the actor has the capability. Note it as the audit log's role."""
    if not has_capability(ext, actor, capability):
        deny(actor, capability)
    if has_request_context():
        request_state().capability = capability


def deny(actor: Actor, capability: str) -> NoReturn:
    """Raise `NotAllowed`, and audit the denial even if the caller's transaction is rolled back."""
    where = {"endpoint": request.endpoint} if has_request_context() else {}
    denial = audit_log.Event(
        "capability.deny", None, capability, where, retention_periods.OPERATIONAL, "none"
    )
    report_event("denial", current_tenant(runtime()), reason="capability")
    run_after_request(lambda store: audit_log.write(store, [denial], actor))
    raise NotAllowed(f"This needs the capability {capability}.")
