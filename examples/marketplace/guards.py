"""Who is asking, from which country, and the five guards in their order."""

from collections.abc import Callable
from functools import wraps
from typing import Any, NoReturn
from uuid import UUID

import jwt
from flask import abort, g, request
from werkzeug.datastructures import WWWAuthenticate

from . import events, tokens
from .extensions import consent, db
from .models import DELETED, User, Zone
from .rules import COUNTRIES
from .web import fail

View = Callable[..., Any]


def read_token() -> None:
    """For every route, the extension's too. No token makes a visitor, and a bad one a 401."""
    if request.authorization is None or request.endpoint in (
        "login.log_in",
        "consent.metrics.scrape",
    ):
        return
    try:
        claims = tokens.verify(request.authorization.token or "", tokens.API)
    except jwt.PyJWTError:
        _ask_for_login("The token is not valid, or has expired.")
    g.user_id = UUID(claims["sub"])
    user = db.session.get(User, g.user_id)
    if user is None or user.status == DELETED or user.generation != claims["generation"]:
        del g.user_id
        _ask_for_login("The account has changed. Log in again.")
    g.user, g.claims, g.home = user, claims, user.country


@consent.subject_loader
def who() -> UUID | None:
    return g.get("user_id")  # type: ignore[no-any-return]


@consent.tenant_loader
def country() -> str:
    """The one that the app names, else the account's own, else the one that the edge detected."""
    code = request.headers.get("Country") or g.get("home") or request.headers.get("Geo-Country", "")
    if code.upper() not in COUNTRIES:
        fail(400, "Choose a country, and send it in the Country header.", countries=list(COUNTRIES))
    return code.upper()


@consent.capability_loader
def capabilities(user_id: UUID, tenant: str) -> set[str]:
    """For the extension's console and approvals."""
    user = db.session.get(User, user_id)
    held = tokens.scopes_by_permission(user) if user else {}
    if "roles:manage" in held:
        return {"system"}
    return {name for name, scopes in held.items() if {"*", f"country:{tenant}"} & set(scopes)}


def me() -> User:
    if "user" not in g:
        _ask_for_login("Send a bearer token.")
    user: User = g.user
    return user


def guard(
    permission: str, *, feature: str | None = None, zone: Callable[..., Zone | None] | None = None
) -> Callable[[View], View]:
    """Token, permission, scope, country policy, zone status. `zone` takes the view's arguments."""

    def decorate(view: View) -> View:
        @wraps(view)
        def guarded(**arguments: Any) -> Any:
            me()
            if permission not in g.claims["permissions"]:
                deny("permission", f"This needs the permission {permission}.")
            where = zone(**arguments) if zone else None
            if not holds(permission, where):
                deny("scope", "This is outside your scope.")
            if feature and feature not in COUNTRIES[country()].features:
                deny("country_policy", f"{feature.capitalize()} is not open in this country.")
            if zone and where is None:
                deny("zone_status", "No coverage")
            if where and where.status != "active":
                deny("zone_status", "Zone Suspended")
            return view(**arguments)

        return guarded

    return decorate


def holds(permission: str, zone: Zone | None = None) -> bool:
    enough = {"*", f"country:{country()}", zone and f"zone:{zone.id}"}
    return not enough.isdisjoint(g.get("claims", {}).get("scopes", {}).get(permission, ()))


def deny(guard: str, detail: str) -> NoReturn:
    db.session.rollback()
    facts = {"guard": guard, "detail": detail}
    events.record("guard.deny", resource=request.endpoint, metadata=facts, retention="operational")
    db.session.commit()
    consent.count("guard_denial", guard=guard, roles=" ".join(g.claims["roles"]))
    fail(403, detail, guard=guard)


def _ask_for_login(detail: str) -> NoReturn:
    abort(401, detail, www_authenticate=WWWAuthenticate("bearer"))
