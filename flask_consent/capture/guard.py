"""Guards: view decorators that stop a request if consent is missing."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from http import HTTPMethod
from itertools import chain
from typing import Any, ClassVar, TypeVar, cast

from flask import Response, current_app, request
from flask.views import View
from werkzeug.exceptions import BadRequest, TooManyRequests

from ..core import clock
from ..core.db.transactions import commit_alone, end_strict_reading, read_transaction
from ..core.errors import ConsentRequired, GuardianRequired, StaleVersion
from ..core.identity.subjects import THIS_VISITOR, Subject
from ..core.identity.users import current_subject
from ..core.runtime import runtime
from ..ledger import shared_read
from ..ledger.consent_state import ConsentState, about_cookies, state_from_rows, with_browser
from ..ledger.current_decisions import are_plain_grants
from ..ledger.record_decisions import record
from ..ledger.status import ALLOWED
from ..web.decorators import guard_class, guarded_by, marks
from ..web.form_data import submitted_form
from . import checkbox_parsing

V = TypeVar("V", bound=Callable[..., Any])

#: The attribute that lists a view's guards. `functools.wraps` copies it to outer decorators.
GUARDS = "consent_guards"


class GuardRefusal(ConsentRequired):
    """Raised by a guard before the view runs. `cause` is why a ticked checkbox was rejected."""

    def __init__(self, missing: Iterable[str], cause: Exception | None = None) -> None:
        super().__init__(missing)
        self.cause = cause


@dataclass(frozen=True, eq=False)
class Guard:
    """A view decorator that requires `keys` and, with `documents`, every required document."""

    keys: tuple[str, ...]
    documents: bool = False
    methods: frozenset[str] | None = None
    #: Whether it runs as a `before_request` hook, for `protect`.
    is_hook: bool = False
    #: The attribute named by `IS_GUARD`, by which `flask consent check` recognises a guard.
    consent_is_guard: ClassVar[bool] = True

    def __post_init__(self) -> None:
        if not all(isinstance(key, str) and key for key in self.keys):
            raise TypeError('Name each key as a string: @require_consent("key", "other_key").')

    def enforce(self) -> Response | None:
        """Return None if the view may run, and raise `GuardRefusal` if consent is missing.

        Ticked checkboxes for the guard's keys are recorded first. An OPTIONS request without
        consent gets Flask's default response, because a CORS preflight cannot carry consent.
        """
        if self.methods is not None and request.method not in self.methods:
            return None
        ext = runtime()
        subject = current_subject(ext)
        has_cookies, only_cookies = about_cookies(self.keys)
        needs_no_rows = subject is THIS_VISITOR and only_cookies and not self.documents
        found = shared_read.read_for_guard(
            ext, None if needs_no_rows else subject, self._is_before_view
        )
        keys = self.keys
        if self.documents:
            keys = (*found.catalog.required_documents(clock.now()), *keys)
        if not has_cookies and are_plain_grants(found.catalog, found.rows, keys):
            return None
        state = state_from_rows(found.catalog, found.rows)
        if has_cookies:
            with read_transaction(ext) as store:
                state = with_browser(store, subject, state)
        if paused := [key for key in keys if state.is_paused(key)]:
            raise GuardRefusal(paused)
        unsettled = [key for key in keys if state.state_of(key) != "granted"]
        if not unsettled:
            return None

        missing = [key for key in dict.fromkeys(unsettled) if state.state_of(key) not in ALLOWED]
        missing = record_ticked_checkboxes(subject, state, unsettled, missing)
        if not missing:
            return None
        if request.method == "OPTIONS":
            return _options_response()
        raise GuardRefusal(missing)

    def _is_before_view(self) -> bool:
        """Return False if this guard is on a function that the view calls, perhaps much later."""
        return self.is_hook or self in chain(*marks(GUARDS))

    def __call__(self, view: V) -> V:
        if isinstance(view, type) and issubclass(view, View):
            guard_class(view, self)
            return cast(V, view)

        wrapper = guarded_by(self.enforce, view)
        vars(wrapper)[GUARDS] = (*getattr(view, GUARDS, ()), self)
        return wrapper


def _options_response() -> Response:
    """Return what Flask answers to OPTIONS. Its own method for that differs between versions."""
    response, adapter = current_app.response_class(), current_app.create_url_adapter(request)
    response.allow.update(adapter.allowed_methods() if adapter else ())
    return response


def record_ticked_checkboxes(
    subject: Subject, state: ConsentState, keys: list[str], missing: list[str]
) -> list[str]:
    """Commit the form's ticked checkboxes among `keys`, and return the keys still missing."""
    if not checkbox_parsing.is_form():
        return missing
    if submitted_form().get(checkbox_parsing.ANSWER) == "decline" and missing:
        return missing
    if (
        not set(missing).intersection(checkbox_parsing.marked_required())
        <= checkbox_parsing.ticked_checkboxes().keys()
    ):
        return missing
    try:
        decisions = checkbox_parsing.grants_from_form(state.catalog, keys)
        if decisions:
            end_strict_reading()
            commit_alone(lambda store: record(store, subject, decisions))
            end_strict_reading()  # A loader of the app's may have begun a transaction meanwhile.
    except GuardianRequired:
        if missing:
            raise
        return missing
    except (BadRequest, StaleVersion, TooManyRequests) as error:
        if missing:
            raise GuardRefusal(missing, error) from error
        return missing
    granted = {decision.key for decision in decisions}
    return [key for key in missing if key not in granted]


def require_consent(key: str, *keys: str, methods: Iterable[str] | None = None) -> Callable[[V], V]:
    """Return a decorator that lets a view run only for someone who has granted all the keys.

    `key` and `keys` name purposes, documents or cookie categories. A grant in its grace period
    counts. `methods` limits the guard to those HTTP methods: with `["POST"]`, people can see a form
    before they are asked. The default is every method, and `GET` includes `HEAD`.

    If consent is missing, a browser gets the prompt and then continues its request. Other clients
    get a 403 JSON response that lists the missing keys.

    Put the decorator below the route decorator and the login check. It also works on async views,
    on view classes and on their methods.
    """
    return Guard((key, *keys), methods=_methods(methods))


def require_documents(methods: Iterable[str] | None = None) -> Callable[[V], V]:
    """Return a decorator that lets a view run only for someone who accepted the required documents.

    These are the documents in force that have `required = true` in the catalog. `methods` limits
    the guard to those HTTP methods, such as `["POST"]`. The default is every method.

    Write `@require_documents()`, with the parentheses. It is placed, and it answers, in the same
    way as `require_consent`.
    """
    if callable(methods):
        raise TypeError("Write @require_documents(), with the parentheses.")
    return Guard((), documents=True, methods=_methods(methods))


def _methods(methods: Iterable[str] | None) -> frozenset[str] | None:
    if methods is None:
        return None
    names = {name.upper() for name in ([methods] if isinstance(methods, str) else methods)}
    if not names or not names <= HTTPMethod.__members__.keys():
        raise ValueError(f"methods must name HTTP methods, such as ['POST'], not {methods!r}.")
    return frozenset(names | {"HEAD"} if "GET" in names else names)  # HEAD runs the GET view
