"""Whether this request is an operator's, made as a user. `support.impersonation` decides that."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from flask import has_request_context

from ..errors import NotAllowed
from ..request_state import Impersonation, request_state

#: Set while an operator's view runs, or its response is streamed, to limit what that writes.
write_limited: ContextVar[Impersonation | None] = ContextVar("flask_consent.limited", default=None)


@contextmanager
def without_write_limits() -> Iterator[None]:
    """For our own bookkeeping, which an operator's request needs whatever its grant."""
    token = write_limited.set(None)
    try:
        yield
    finally:
        write_limited.reset(token)


def current_impersonation() -> Impersonation | None:
    return request_state().impersonation if has_request_context() else write_limited.get()


def refuse_if_impersonating() -> None:
    """For what no grant covers, on whichever route of the host's it is reached."""
    if current_impersonation():
        raise NotAllowed("Support cannot do this. Only the account's owner can.")
