"""Who gets into the console, and in which tenant. Every route of it passes here first."""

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
    """GET needs `gdpr:dpo:read`, and the other methods `gdpr:dpo:write`."""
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
    """For a POST that changes nothing, and is one to keep what it asks out of the URL."""
    vars(view)[_ONLY_READS] = True
    return view


def current_officer() -> Actor:
    return Actor("user", logged_in_user())


def may_write() -> bool:
    return capabilities.has_capability(runtime(), current_officer(), DPO_WRITE)


def open_tenants(ext: Runtime) -> list[str]:
    """Those that exist and show the console."""
    with tenants.using_tenant(tenants.DEFAULT), read_transaction() as store:
        get_keyring(store)
        known = tenants.all_tenants(ext, store.connection)
    return [name for name in known if _is_shown(ext, name)]


def _enter() -> None:
    ext, actor = runtime(), current_officer()
    view = current_app.view_functions[str(request.endpoint)]
    reads = request.method in ("GET", "HEAD", "OPTIONS") or getattr(view, _ONLY_READS, False)
    capability, named = DPO_READ if reads else DPO_WRITE, request.args.get("tenant")
    if named is not None:
        if named not in open_tenants(ext):  # refused like any other, so that it tells nothing
            capabilities.deny(actor, capability)
        stack = request_state().console_tenant = ExitStack()
        stack.enter_context(tenants.using_tenant(named))
    if not _is_shown(ext, tenants.current_tenant(ext)):
        abort(404)
    capabilities.require(ext, actor, capability)


def _leave(outcome: Any) -> Any:
    """Before the app's own hooks run, which belong to the request's tenant."""
    if stack := request_state().console_tenant:
        stack.close()
    return outcome


def _is_shown(ext: Runtime, tenant: str) -> bool:
    return ext.loaders.console is None or bool(ext.loaders.console(tenant))
