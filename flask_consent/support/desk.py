"""The support desk: the pages that operators use."""

from typing import Any

from flask import Response, redirect, request
from werkzeug import Response as AnyResponse

from ..core.audit import capabilities, second_approvals
from ..core.audit.audit_log import Actor
from ..core.crypto.keyring import get_keyring
from ..core.db import schema
from ..core.db.store import Store
from ..core.db.transactions import read_transaction
from ..core.errors import ApprovalRequired, InvalidInput, NotFound
from ..core.identity.subjects import Subject
from ..core.identity.users import user_subject, users_by_email
from ..core.runtime import runtime
from ..personal_data.access_log import record_access
from ..web import csrf
from ..web.forms import form_number, handle_form
from ..web.merged_lists import cursor_in_query
from ..web.origins import home_url
from ..web.pages import link, log_in, page, page_blueprint
from ..web.translations import gettext
from ..web.visitor_session import logged_in_user
from . import access_grants, access_requests, accounts, impersonation_hooks, tickets
from .operators import ACCESS, BREAK_GLASS

blueprint = page_blueprint("desk", url_prefix="/support/desk")

ROWS = 50


@blueprint.before_request
def _admit() -> Any:
    """Require a login, the support capability and, for a POST, the CSRF check."""
    # An operator who has lost the capability must still be able to leave the user's account.
    if request.endpoint != "consent.desk.leave":
        if way_in := log_in():
            return way_in
        capabilities.require(runtime(), _operator(), ACCESS)
    csrf.check_posts()
    return None


@blueprint.get("")
def home(status: int = 200, error: str | None = None) -> Response:
    with read_transaction() as store:
        get_keyring(store)
        is_there = schema.subjects.c.ref.is_not(None)
        wanted = ~tickets.is_unclosed() if "closed" in request.args else tickets.is_unclosed()
        listed = store.select(schema.tickets).where(
            wanted, schema.subjects.c.id == schema.tickets.c.subject_id, is_there
        )
        own = access_grants.of_operator(store, logged_in_user())
        context = {
            "tickets": tickets.listing(store, listed, cursor_in_query(), ROWS),
            "grants": access_grants.listing(
                store, own.where(access_grants.is_open()), None, ROWS
            ).items,
            "past": access_grants.listing(
                store, own.where(~access_grants.is_open()), None, 10
            ).items,
            "approvals": [
                one
                for one in second_approvals.open_approvals(store, _operator())
                if one.action == access_requests.EMERGENCY
            ],
        }
    return _show("desk", status, error, **context)


@blueprint.get("/tickets/<id>")
def ticket(id: str, status: int = 200, error: str | None = None) -> Response:
    with read_transaction() as store:
        row = accounts.find(store, schema.tickets, id, None)
        found = tickets.ticket_from_row(store, row)
        reporter = user_subject(store.runtime, str(found.user_id))
        # Staff can open tickets too, and must not see the internal notes on their own tickets.
        thread = tickets.thread(store, row, for_staff=reporter != logged_in_user())
    record_access([reporter], "read", "ticket", None, None)
    return _show("desk_ticket", status, error, ticket=found, thread=thread)


@blueprint.post("/tickets/<id>")
def answer(id: str) -> AnyResponse:
    def work(store: Store) -> str:
        row, form = accounts.find(store, schema.tickets, id, None), request.form
        options = {"closing": "close" in form, "internal": "internal" in form}
        tickets.answer(store, row, _operator(), form.get("text", ""), **options)
        return link("desk.ticket", id=id)

    return handle_form(work, lambda status, error: ticket(id, status, error))


@blueprint.post("/access")
def ask() -> AnyResponse:
    """Request access to an account."""
    form = request.form
    ticket_id = form.get("ticket") or None

    def work(store: Store) -> str:
        wanted = access_requests.AccessRequest(
            reason=form.get("reason", ""),
            minutes=form_number("minutes") or 0,
            read_only="write" not in form,
            ticket=ticket_id,
            reference=form.get("reference") or None,
        )
        try:
            user = _account(form.get("account", "").strip())
            access_requests.request(
                store, _operator(), user, wanted, break_glass="break_glass" in form
            )
        except ApprovalRequired:
            pass  # the desk shows the request as waiting for a second approval
        except NotFound:
            raise InvalidInput(gettext("There is no such account.")) from None
        return link("desk.home")

    return handle_form(
        work, lambda *fault: ticket(ticket_id, *fault) if ticket_id else home(*fault)
    )


@blueprint.post("/access/<id>/<any(enter, end):move>")
def use(id: str, move: str) -> AnyResponse:
    """Start impersonating the user ("enter"), or end the access grant ("end")."""

    def work(store: Store) -> str:
        if move == "end":
            access_grants.end_by_operator(store, logged_in_user(), id)
            return link("desk.home")
        impersonation_hooks.start(store, logged_in_user(), id)
        return home_url()

    return handle_form(work, home)


@blueprint.post("/approvals/<id>")
def decide(id: str) -> AnyResponse:
    """Give or refuse a second approval, such as for a colleague's emergency access."""

    def work(store: Store) -> str:
        second_approvals.decide(store, id, _operator(), approve="approve" in request.form)
        return link("desk.home")

    return handle_form(work, home)


@blueprint.post("/leave")
def leave() -> AnyResponse:
    """Stop impersonating the user. The access grant stays active."""
    impersonation_hooks.stop()
    return redirect(link("desk.home"), 303)


def _operator() -> Actor:
    return Actor("user", logged_in_user())


def _account(name: str) -> Subject:
    found = users_by_email(runtime(), name.lower()) if "@" in name and name.isprintable() else []
    try:
        return found[0] if len(found) == 1 else user_subject(runtime(), name)
    except InvalidInput:
        raise NotFound from None


def _show(template: str, status: int, error: str | None, **context: object) -> Response:
    may_break_glass = capabilities.has_capability(runtime(), _operator(), BREAK_GLASS)
    more = {"me": logged_in_user(), "may_break_glass": may_break_glass, "error": error}
    return page(f"support/{template}.html", status, **more, **context)
