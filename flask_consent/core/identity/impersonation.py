"""Access to the current impersonation, in which a support operator acts as a user.

`support.impersonation_hooks` decides whether a request is one.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from flask import has_request_context

from ..errors import NotAllowed
from ..request_state import Impersonation, request_state

#: Set while a view runs, or its response is streamed, during an impersonation. It limits what the
#: view may write.
write_limited: ContextVar[Impersonation | None] = ContextVar("flask_consent.limited", default=None)


@contextmanager
def without_write_limits() -> Iterator[None]:
    """Turn off the write limits of an impersonation inside this block.

    This is for our own writes, such as log entries, which are needed whatever the access grant
    allows.
    """
    token = write_limited.set(None)
    try:
        yield
    finally:
        write_limited.reset(token)


def current_impersonation() -> Impersonation | None:
    return request_state().impersonation if has_request_context() else write_limited.get()


def refuse_if_impersonating() -> None:
    """Raise `NotAllowed` during an impersonation.

    Call it in actions that no access grant permits, so that they are refused on any of the app's
    routes.
    """
    if current_impersonation():
        raise NotAllowed("Support cannot do this. Only the account's owner can.")
