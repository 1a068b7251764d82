"""A switch that stops the access log from recording the extension's own reads."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

is_logged: ContextVar[bool] = ContextVar("flask_consent.is_logged", default=True)


@contextmanager
def without_access_log() -> Iterator[None]:
    """Do not log reads in this block: loading rows for internal use is not a data access."""
    token = is_logged.set(False)
    try:
        yield
    finally:
        is_logged.reset(token)
