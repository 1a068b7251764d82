"""Telling caches what a response depends on, no more and no less."""

from flask import Response

from ..core.runtime import request_notes


def depends_on(*headers: str) -> None:
    request_notes().setdefault("vary", []).extend(headers)


def same_for_everyone() -> None:
    """Keep `Vary: Cookie`, which Flask-Login adds to everything, off this response."""
    request_notes()["public"] = True


def finish(response: Response) -> None:
    """Runs after the session is saved, which is when Flask adds its own `Vary`."""
    notes = request_notes()
    if "vary" in notes:
        response.vary.update(notes["vary"])
    if "public" in notes:
        if "Set-Cookie" in response.headers:  # a shared cache must never hand that on
            response.cache_control.public = False
            response.cache_control.private = True
        kept = [header for header in response.vary if header.lower() != "cookie"]
        response.vary = ", ".join(kept) or None
