"""Access control and tenant selection for the console. All console routes go through it."""

from collections.abc import Callable
from contextlib import ExitStack
from typing import Any, TypeVar

from flask import Blueprint, abort, current_app, request

from ..core.audit import capabilities
from ..core.audit.audit_log import Actor
from ..core.audit.capabilities import DPO_READ, DPO_WRITE
from ..core.crypto.keyring import get_keyring
from ..core.db.transactions import read_transaction
from ..core.identity import tenants
from ..core.request_state import request_state
from ..core.runtime import Runtime, runtime
from ..web.visitor_session import logged_in_user

V = TypeVar("V", bound=Callable[..., Any])

_ONLY_READS = "consent_only_reads"


def guard(blueprint: Blueprint) -> Blueprint:
    """Add the capability check and the `?tenant=` selection to all routes of a blueprint.

    GET, HEAD, OPTIONS and `only_reads` views need `gdpr:dpo:read`. The rest need `gdpr:dpo:write`.
    """
    blueprint.before_request(_enter)
    blueprint.after_request(_leave)
    blueprint.teardown_request(_leave)
    blueprint.url_defaults(
        lambda _, values: values.setdefault(
            "tenant", request.args.get("tenant") if request else None
        )
    )
    return blueprint


def only_reads(view: V) -> V:
    """Mark a POST view that changes nothing, so that it needs only `gdpr:dpo:read`.

    Such a view uses POST to keep its input out of the URL.
    """
    vars(view)[_ONLY_READS] = True
    return view


def current_officer() -> Actor:
    return Actor("user", logged_in_user())


def may_write() -> bool:
    return capabilities.has_capability(runtime(), current_officer(), DPO_WRITE)


def open_tenants(ext: Runtime) -> list[str]:
    """Return the existing tenants for which the console is enabled."""
    with tenants.using_tenant(tenants.DEFAULT), read_transaction() as store:
        get_keyring(store)
        known = tenants.all_tenants(ext, store.connection)
    return [name for name in known if _is_shown(ext, name)]


def _enter() -> None:
    """Switch to the tenant named in the query string, if any, and check the capability."""
    ext, actor = runtime(), current_officer()
    view = current_app.view_functions[str(request.endpoint)]
    reads = request.method in ("GET", "HEAD", "OPTIONS") or getattr(view, _ONLY_READS, False)
    capability, named = DPO_READ if reads else DPO_WRITE, request.args.get("tenant")
    if named is not None:
        # Refuse in the same way as for a missing capability, so that the response does not reveal
        # which tenants exist.
        if named not in open_tenants(ext):
            capabilities.deny(actor, capability)
        stack = request_state().console_tenant = ExitStack()
        stack.enter_context(tenants.using_tenant(named))
    if not _is_shown(ext, tenants.current_tenant(ext)):
        abort(404)
    capabilities.require(ext, actor, capability)


def _leave(outcome: Any) -> Any:
    """Switch back to the request's own tenant, before the app's hooks run and depend on it."""
    if stack := request_state().console_tenant:
        stack.close()
    return outcome


def _is_shown(ext: Runtime, tenant: str) -> bool:
    return ext.loaders.console is None or bool(ext.loaders.console(tenant))
