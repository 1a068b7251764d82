"""Error responses for refused requests on the app's routes, in a format that suits the client."""

from flask import Response, request

from .pages import page
from .problems import problem


def refusal(status: int, message: str) -> Response:
    """Return an error page for a browser, and a JSON problem for any other client."""
    return page("error.html", status, message=message) if is_browser() else problem(status, message)


def is_browser() -> bool:
    """Return whether a person will see the response as a page."""
    headers = request.headers
    if request.method not in ("GET", "HEAD", "POST") or request.is_json:
        return False
    if "HX-Request" in headers or headers.get("X-Requested-With") == "XMLHttpRequest":
        return False
    if "Accept" not in headers:
        return headers.get("Sec-Fetch-Mode", "navigate") == "navigate"
    # `fetch` and curl accept */*, while a browser that loads a page lists HTML explicitly.
    accepted = request.accept_mimetypes
    names_html = any(value.startswith("text/html") for value in accepted.values())
    is_wanted = names_html and accepted["text/html"] >= accepted["application/json"]
    return is_wanted or headers.get("Sec-Fetch-Mode") == "navigate"
