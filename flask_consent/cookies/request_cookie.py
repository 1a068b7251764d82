"""The cookie of the current request, and the one that its response will set."""

import hashlib
import secrets
from dataclasses import dataclass
from urllib.parse import urlsplit

from flask import Response, current_app, request

from ..core.crypto.keyring import get_keyring
from ..core.db.store import Store
from ..core.identity import tenants
from ..core.identity.subjects import Subject
from ..core.request_state import request_state
from ..core.runtime import runtime
from ..web.caching import depends_on
from ..web.cors import from_allowed_site
from .cookie import NAME, Cookie, parse, serialize


@dataclass(slots=True)
class _CookieChange:
    """The cookie that the response will set. If `is_set` and there is none, it is deleted."""

    cookie: Cookie | None = None
    is_set: bool = False


def current_cookie(store: Store) -> Cookie | None:
    """What the browser holds for this tenant, counting a change that this request made."""
    if from_allowed_site():  # that site's widget keeps a cookie of its own
        return None
    depends_on("Cookie")
    change = request_state().section(_CookieChange)
    cookie = change.cookie if change.is_set else parse(request.cookies.get(NAME))
    return cookie if cookie and cookie.tenant == tenant_tag(store.tenant) else None


def cookie_for_subject(store: Store, subject: Subject) -> Cookie | None:
    """Like `held`, but never another account's cookie."""
    cookie = current_cookie(store)
    if cookie and subject.kind == "user" and cookie.owner not in ("", owner_tag(store, subject)):
        return None
    return cookie


def new_cookie(store: Store, visitor: str | None = None) -> Cookie:
    return Cookie(visitor or secrets.token_urlsafe(16), tenant=tenant_tag(store.tenant))


def set_cookie(cookie: Cookie | None) -> None:
    """Have the response set the cookie or, for None, remove it."""
    if not from_allowed_site():
        change = request_state().section(_CookieChange)
        change.cookie, change.is_set = cookie, True


def is_changed() -> bool:
    return request_state().section(_CookieChange).is_set


def apply_to_response(response: Response) -> Response:
    if not is_changed():
        return response
    cookie, settings = request_state().section(_CookieChange).cookie, runtime().settings
    domain = settings.cookie_domain
    if domain and f".{urlsplit(request.host_url).hostname}".endswith(f".{domain}"):
        response.delete_cookie(NAME)  # one for this host alone would hide the shared one
    else:
        domain = ""
    response.set_cookie(
        NAME,
        serialize(cookie) if cookie else "",
        max_age=settings.cookie_days * 24 * 3600 if cookie else 0,
        domain=domain or None,
        secure=is_secure(),
        samesite="Lax",
    )
    return response


def is_secure() -> bool:
    return request.is_secure or bool(current_app.config["SESSION_COOKIE_SECURE"])


def owner_tag(store: Store, user: Subject) -> str:
    """Stands for the account without telling a script which one it is."""
    return get_keyring(store).digest("owner", store.tenant, user.name)[:20]


def tenant_tag(tenant: str) -> str:
    """Tenants that share a host name share its cookies, and must not share a choice."""
    return "" if tenant == tenants.DEFAULT else hashlib.sha256(tenant.encode()).hexdigest()[:12]
