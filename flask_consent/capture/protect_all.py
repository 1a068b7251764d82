"""Guarding every route of an app or a blueprint, except those that must stay reachable."""

import re
from functools import cache
from typing import TypeVar

from flask import Blueprint, Flask, Response

from ..core.host_extensions import find_extension
from ..core.identity.users import current_subject
from ..core.request_state import current_request, request_state
from ..core.runtime import runtime
from ..web.decorators import EXEMPT, is_marked, mark
from .guard import GUARDS, Guard, GuardRefusal

T = TypeVar("T")

_ALWAYS_OPEN = re.compile(r"^consent\.|(^|\.)(static|(log|sign)_?(in|out))$")


def protect(target: Flask | Blueprint, keys: tuple[str, ...], *, visitors: bool) -> None:
    """Require the required documents and `keys` before each request to `target`."""
    guard = Guard(keys, documents=True, is_hook=True)
    blueprint = target if isinstance(target, Blueprint) else None

    def require_consent_first() -> Response | None:
        if _is_open(blueprint) or not (visitors or current_subject(runtime()).kind == "user"):
            return None
        try:
            return guard.enforce()
        except GuardRefusal:
            if not request_state().is_scan:
                raise
        # A scan records nothing, so it could never accept the required documents.
        return Guard(keys, is_hook=True).enforce() if keys else None

    vars(require_consent_first)[GUARDS] = (guard,)
    target.before_request(require_consent_first)


def exempt(target: T) -> T:
    """Mark a view, a view class or a blueprint so that `protect` skips it."""
    return mark(target, EXEMPT)


def _is_open(protected: Blueprint | None) -> bool:
    """Return whether `protect` must skip the current request.

    An exempt blueprint escapes a `protect` on the app or on a parent blueprint. A `protect` on that
    blueprint itself, or on one nested in it, still applies.
    """
    request = current_request()
    endpoint = request.endpoint
    if endpoint is None or _is_always_open(endpoint) or _is_login_page(endpoint, request.path):
        return True
    return is_marked(EXEMPT, inside=protected)


@cache
def _is_always_open(endpoint: str) -> bool:
    return bool(_ALWAYS_OPEN.search(endpoint))


def _is_login_page(endpoint: str, path: str) -> bool:
    app = runtime().app
    if endpoint.rpartition(".")[0] == "security" and find_extension(app, "flask_security"):
        return True  # logging in with Flask-Security can take several of its pages
    manager = getattr(app, "login_manager", None)
    if manager is None:
        return False
    pages = {manager.login_view, manager.refresh_view, *manager.blueprint_login_views.values()}
    return endpoint in pages or path in pages
