"""Loading the host's rows for our own ends, which is no access to anyone's data."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

is_logged: ContextVar[bool] = ContextVar("flask_consent.is_logged", default=True)


@contextmanager
def without_access_log() -> Iterator[None]:
    token = is_logged.set(False)
    try:
        yield
    finally:
        is_logged.reset(token)
