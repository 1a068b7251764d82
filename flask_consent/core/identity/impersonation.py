"""Whether this request is an operator's, made as a user. `support.impersonation` decides that."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from datetime import datetime

from flask import has_request_context

from ..errors import NotAllowed
from ..runtime import request_notes
from .subjects import Subject

NOTE = "acting"


@dataclass(frozen=True)
class Acting:
    operator: Subject
    user: Subject
    tenant: str
    read_only: bool
    expires_at: datetime


#: Set while an operator's view runs, or its response is streamed, to limit what that writes.
limited: ContextVar[Acting | None] = ContextVar("flask_consent.limited", default=None)


@contextmanager
def unlimited() -> Iterator[None]:
    """For our own bookkeeping, which an operator's request needs whatever its grant."""
    token = limited.set(None)
    try:
        yield
    finally:
        limited.reset(token)


def acting() -> Acting | None:
    return request_notes().get(NOTE) if has_request_context() else limited.get()


def require_owner() -> None:
    """For what no grant covers, on whichever route of the host's it is reached."""
    if acting():
        raise NotAllowed("Support cannot do this. Only the account's owner can.")
