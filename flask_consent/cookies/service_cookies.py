"""The cookies that services declare: held back without consent, and removed when it ends."""

import re
from collections.abc import Iterable
from urllib.parse import urlsplit

from flask import Response, current_app, request
from werkzeug.exceptions import HTTPException
from werkzeug.http import parse_date

from ..catalog.current import CatalogCache, current_catalog
from ..catalog.model import Catalog
from ..core import clock
from ..core.db.transactions import read_transaction
from ..core.identity.subjects import THIS_VISITOR
from ..core.identity.users import current_subject
from ..core.runtime import log, runtime
from ..ledger.consent_state import load_consent_state
from . import request_cookie
from .cookie import NAME


def enforce(response: Response) -> Response:
    """Costs a query only where the response sets a cookie, or the choices have just changed."""
    headers = response.headers.getlist("Set-Cookie")
    setting = {_name(header) for header in headers if not _removes(header)}
    # Removing only along with a choice keeps ordinary pages free of Set-Cookie, and cacheable.
    present = set(request.cookies) if request_cookie.is_changed() else set()
    names = (setting | present) - {NAME, current_app.config["SESSION_COOKIE_NAME"]}
    if not names:
        return response

    unwanted = _unwanted(names)
    kept = [header for header in headers if _removes(header) or _name(header) not in unwanted]
    response.headers.setlist("Set-Cookie", kept)
    for name in sorted(unwanted & present):
        for domain in _domains():
            response.delete_cookie(name, domain=domain, secure=request_cookie.is_secure())
    return response


def _unwanted(names: Iterable[str]) -> set[str]:
    try:
        subject = current_subject(runtime())
    except HTTPException:  # a loader that turns anonymous requests away, such as at login
        subject = THIS_VISITOR
    try:
        with read_transaction() as store:
            catalog = current_catalog(store)
            owners = {name: keys for name in names if (keys := _declared_by(catalog, name))}
            if not owners:
                return set()
            state = load_consent_state(store, subject, tuple(sorted(set().union(*owners.values()))))
        return {name for name, keys in owners.items() if not any(map(state.is_granted, keys))}
    except Exception:
        log.exception("Cookie consent could not be read, so declared cookies are held back.")
        return {name for name in names if _was_optional(name)}


def _was_optional(name: str) -> bool:
    """By the catalogs that this process last saw."""
    catalogs = list(runtime().cache.section(CatalogCache).by_tenant.values())
    kinds = {catalog[key].kind for catalog in catalogs for key in _declared_by(catalog, name)}
    return kinds == {"cookies"}


def _declared_by(catalog: Catalog, name: str) -> set[str]:
    now = clock.now()
    return {
        entry.key
        for entry in catalog
        if entry.is_cookie_category
        for service in entry.shown(now).canonical.services
        for pattern in service.cookies
        if re.fullmatch(".*".join(map(re.escape, pattern.split("*"))), name)
    }


def _name(header: str) -> str:
    return header.partition("=")[0].strip()


def _removes(header: str) -> bool:
    if max_age := re.search(r"(?i);\s*max-age=(-?\d+)", header):
        return int(max_age[1]) <= 0
    expires = re.search(r"(?i);\s*expires=([^;]+)", header)
    moment = parse_date(expires[1]) if expires else None
    return moment is not None and moment <= clock.now()


def _domains() -> list[str | None]:
    """This host alone, and each domain from which a cookie can reach it."""
    host = urlsplit(request.host_url).hostname or ""
    labels = [] if re.fullmatch(r"[\d.]+|.*:.*", host) else host.split(".")
    return [None, *(".".join(labels[start:]) for start in range(len(labels) - 1))]
