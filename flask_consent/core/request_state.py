"""The state that the extension keeps during one request."""

import secrets
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, TypeVar

from flask import Request, has_request_context, request, session
from flask.sessions import SessionMixin
from werkzeug.datastructures import MultiDict

from .identity.subjects import Subject

T = TypeVar("T")

#: A function that takes a `Store` and writes to it.
Write = Callable[[Any], object]

# Code that runs for every request uses these, because access through a proxy is much slower.
current_request: Callable[[], Request] = request._get_current_object  # type: ignore[attr-defined]
current_session: Callable[[], SessionMixin] = session._get_current_object  # type: ignore[attr-defined]


@dataclass(frozen=True)
class Impersonation:
    """A support operator who is using the site as one of its users."""

    operator: Subject
    user: Subject
    tenant: str
    read_only: bool
    expires_at: datetime


@dataclass(slots=True)
class RequestState:
    """Values that one part of the extension sets and another reads in the same request."""

    id: str | None = None
    #: The languages that the reader wants, best first. None until they are first asked for.
    languages: list[str] | None = None
    #: The capability that authorised the request. The audit log stores it as the actor's role.
    capability: str | None = None

    #: The request came to the server of `flask consent scan`. The cookie then decides about cookie
    #: categories even for a user, and is not merged with the account. `protect` requires no
    #: documents of it.
    is_scan: bool = False

    has_logged_in: bool = False
    logged_out_user: Subject | None = None
    impersonation: Impersonation | None = None
    #: Flask-Login's entries in the operator's session, to restore if a view logs someone in.
    operator_login: dict[str, Any] = field(default_factory=dict)
    #: Closing this stack ends the console's switch to another tenant.
    console_tenant: ExitStack | None = None

    #: The submitted form with the prompt's own fields, which `request.form` no longer has.
    full_form: MultiDict[str, str] | None = None
    has_called_record_form: bool = False

    #: The `SharedRead` of the ledger, a higher layer. It is here so that `Store` can discard it.
    shared_read: Any = None
    may_have_written: bool = False

    #: The request headers on which the response depends.
    vary: list[str] = field(default_factory=list)
    is_same_for_everyone: bool = False
    is_streamed: bool = False

    #: The jobs to start when the request ends. None if no job has asked for that.
    job_ids: list[str] | None = None
    #: Writes that joined the app's transaction, with their tenant. They are repeated at the end
    #: of the request unless the app has committed.
    uncommitted_writes: dict[Write, str] = field(default_factory=dict)
    #: Writes that wait for the end of the request, as (tenant, write) pairs.
    deferred_writes: list[tuple[str, Write]] = field(default_factory=list)

    _sections: dict[type, Any] = field(default_factory=dict)

    def has_section(self, kind: type) -> bool:
        return kind in self._sections

    def section(self, kind: type[T]) -> T:
        """Return a feature's own request state, creating it on first use.

        The caller passes the class because it belongs to a higher layer, which `core` cannot
        import.
        """
        if kind not in self._sections:
            self._sections[kind] = kind()
        found: T = self._sections[kind]
        return found


def request_state() -> RequestState:
    """Return the current request's state. It is not kept in `g`, which can outlive a request."""
    environ = current_request().environ
    state: RequestState | None = environ.get("flask_consent")
    if state is None:
        state = environ["flask_consent"] = RequestState()
    return state


def request_if_any() -> Request | None:
    """Return the current request itself, not the slower proxy, or None outside a request."""
    return current_request() if has_request_context() else None


def state_if_any(request: Request) -> RequestState | None:
    """Return the request's state, or None if no part of the extension has needed it yet."""
    state: RequestState | None = request.environ.get("flask_consent")
    return state


def note_write() -> None:
    """Note that the request may write, so the next guard or cookie merge must read again."""
    if has_request_context():
        state = request_state()
        state.shared_read, state.may_have_written = None, True


def request_id() -> str | None:
    """Return the proxy's `X-Request-ID` if it looks like an id, and otherwise a random one."""
    if not has_request_context():
        return None
    given, state = request.headers.get("X-Request-ID", ""), request_state()
    is_usable = given.isascii() and given.replace("-", "").isalnum() and len(given) <= 64
    state.id = state.id or (given if is_usable else secrets.token_hex(8))
    return state.id
