"""Checks of where a request comes from, and of whether a URL stays on this site."""

from urllib.parse import quote, urlsplit

from flask import request


def from_own_origin() -> bool:
    """Return False if the browser's headers say that another origin made the request."""
    site = request.headers.get("Sec-Fetch-Site")
    if site is not None:
        return site in ("same-origin", "none")
    source = request.headers.get("Origin") or request.referrer
    return not source or _is_own(source)


def local_url(target: str | None) -> str | None:
    """Return `target` as a path on this site, or None if it might lead to another site."""
    if not target or not target.isprintable() or target != target.strip():
        return None
    if _is_own(target):
        target = urlsplit(target)._replace(scheme="", netloc="").geturl() or "/"
    return target if target.startswith("/") and target[1:2] not in ("/", "\\") else None


def this_url() -> str:
    """Return the request's path with its original query string."""
    path = quote(request.root_path + request.path, safe="/:@!$&'()*+,;=")
    query = quote(request.query_string, safe="%/:@!$&'()*+,;=?[]")
    return f"{path}?{query}" if query else path


def home_url() -> str:
    return quote(request.root_path) + "/"


def _is_own(url: str) -> bool:
    try:
        parts = urlsplit(url)
    except ValueError:
        return False
    # Behind a proxy that ends TLS, the app may see "http" where the browser says "https".
    return (
        parts.scheme in ("https", request.scheme) and parts.netloc.lower() == request.host.lower()
    )
