"""Serving an operator's requests as the user, for as long as the grant holds.

The session stays logged in as the operator, and names only the grant. Each request checks that
anew and swaps Flask-Login's user for its own length, so there is no login to steal or to outlive.
"""

from collections.abc import Callable
from functools import cache, partial

from flask import Flask, Response, abort, after_this_request, current_app, g, request, session
from flask_login import current_user

from ..core import retention_periods
from ..core.audit import audit_log, capabilities
from ..core.audit.audit_log import Actor
from ..core.db.schema import grants as table
from ..core.db.store import Row, Store
from ..core.db.transactions import afterwards, committed
from ..core.errors import Conflict, NotAllowed, NotFound, SetupError
from ..core.identity import impersonation, pseudonyms
from ..core.identity.subjects import Subject
from ..core.identity.tenants import current_tenant, using_tenant
from ..core.identity.users import current_subject, subject_for, user_object
from ..core.request_state import Impersonation, request_state
from ..core.runtime import Runtime, runtime
from ..web.denied_response import refusal
from ..web.translations import say
from . import (
    access_grants,
    accounts,
    operator_activity,
    operator_bar,
    operators,
    route_limits,
    write_limits,
)

_SLOT = "_consent_acting"
_LOGIN = ("_user_id", "_remember", "_remember_seconds")


def start(store: Store, operator: Subject, id: str) -> None:
    """From the next request on."""
    if not hasattr(current_app, "login_manager"):
        raise SetupError("Impersonation needs Flask-Login.")
    row, owner = _live(store, operator, id)
    audit_log.write(
        store, [audit_log.Event("support.enter", owner, id, period=retention_periods.OPERATIONAL)]
    )
    session[_SLOT] = [store.tenant, row.id]


def stop(*_: object, **__: object) -> None:
    session.pop(_SLOT, None)


def before_request(app: Runtime) -> None:
    """Ahead of the host's hooks, so that they see the user too."""
    if not hasattr(app.app, "login_manager") or route_limits.is_neutral() or _SLOT not in session:
        return
    if not current_user.is_authenticated:
        stop()
        return
    (tenant, id), operator = session[_SLOT], subject_for(current_user)
    with using_tenant(tenant):
        try:
            now, objection = _admit(app, operator, id)
        except (Conflict, NotAllowed, NotFound):
            stop()
            abort(refusal(403, say("Your access to that account has ended.")))
    request_state().impersonation = now
    request_state().operator_login = {name: session[name] for name in _LOGIN if name in session}
    g._login_user = user_object(app, now.user)
    session["_fresh"] = False  # the operator has not given the user's password
    operator_bar.show(now)
    if objection:
        abort(refusal(403, objection))
    after_this_request(partial(_note_refusal, now, id))
    after_this_request(_forget_user_after_stream)
    # Only now is it sure to come after the app's hooks, of which a blueprint's run last.
    hooks, last = app.app.before_request_funcs[request.blueprint], _last_hook(request.blueprint)
    if last not in hooks:
        hooks.append(last)


def on_login(app: Flask, **_: object) -> None:
    """A view that logs `current_user` in again would hand the operator the account for good."""
    if now := impersonation.acting():
        for name in _LOGIN:
            session.pop(name, None)
        session.update(request_state().operator_login, _fresh=False)
        g._login_user = user_object(runtime(), now.user)
        impersonation.require_owner()
    stop()


def at_end_of_request() -> None:
    """A streamed response still needs the user, and may come here a second time when it ends."""
    state = request_state()
    if state.impersonation and not state.is_streamed:
        impersonation.limited.set(None)  # in case the view failed, and no response hook ran
        g.pop("_login_user", None)


def _forget_user_after_stream(response: Response) -> Response:
    """`g` outlives a request where a test has pushed the app context itself."""
    response.call_on_close(partial(g.pop, "_login_user", None))
    return response


def _admit(app: Runtime, operator: Subject, id: str) -> tuple[Impersonation, str | None]:
    """The request is on record before anything is shown. Returns why it is refused, if it is."""
    with committed() as store:
        row, owner = _live(store, operator, id)
        user = pseudonyms.reachable(store, owner)
        if user is None or user_object(app, user) is None:
            raise NotFound("The account is gone.")
        objection = route_limits.objection(read_only=row.read_only)
        action = (
            operator_activity.REFUSAL
            if objection
            else operator_activity.WRITE
            if route_limits.is_write()
            else operator_activity.READ
        )
        who = Actor("user", operator)
        operator_activity.count(store, row, owner, who, action, request.method, request.path)
    return Impersonation(operator, user, store.tenant, row.read_only, row.expires_at), objection


def _note_refusal(now: Impersonation, id: str, response: Response) -> Response:
    """The request is on record as let in, so the user should see that it came to nothing."""
    method, path = request.method, request.path

    def write(store: Store) -> None:
        row, owner = accounts.lock(store, table, access_grants.held_by(store, now.operator, id))
        operator_activity.count(
            store, row, owner, Actor("user", now.operator), operator_activity.REFUSAL, method, path
        )

    if response.status_code == 403:
        with using_tenant(now.tenant):
            afterwards(write)
    return response


def _live(store: Store, operator: Subject, id: str) -> tuple[Row, Row]:
    row, owner = accounts.lock(store, table, access_grants.held_by(store, operator, id))
    if access_grants.state_of(row) != access_grants.ACTIVE:
        raise Conflict(say("Your access to that account has ended."))
    for capability in operators.needed(break_glass=row.break_glass):
        capabilities.require(store.runtime, Actor("user", operator), capability)
    return row, owner


@cache
def _last_hook(blueprint: str | None) -> Callable[[], None]:
    def before_view() -> None:
        """The loaders may need the host's hooks, which may also write to note a visit."""
        if (now := impersonation.acting()) and request.blueprint == blueprint:
            app = runtime()
            if current_tenant(app) != now.tenant or current_subject(app) != now.user:
                abort(refusal(403, say("Your access does not reach this part of the site.")))
            write_limits.start(app, now)

    return before_view
