"""Telling caches what a response depends on, no more and no less."""

from flask import Response

from ..core.request_state import request_state


def depends_on(*headers: str) -> None:
    request_state().vary.extend(headers)


def same_for_everyone() -> None:
    """Keep `Vary: Cookie`, which Flask-Login adds to everything, off this response."""
    request_state().is_same_for_everyone = True


def finish(response: Response) -> None:
    """Runs after the session is saved, which is when Flask adds its own `Vary`."""
    state = request_state()
    if state.vary:
        response.vary.update(state.vary)
    if state.is_same_for_everyone:
        if "Set-Cookie" in response.headers:  # a shared cache must never hand that on
            response.cache_control.public = False
            response.cache_control.private = True
        kept = [header for header in response.vary if header.lower() != "cookie"]
        response.vary = ", ".join(kept) or None
