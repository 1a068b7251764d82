"""The user's pages: the support portal, a ticket, an access grant and the activity timeline."""

from itertools import groupby

from flask import Response, abort, request
from markupsafe import Markup
from werkzeug import Response as AnyResponse

from ..core.audit.audit_log import Actor
from ..core.db import schema
from ..core.db.store import Store
from ..core.db.transactions import read_transaction
from ..core.errors import InvalidInput
from ..core.identity.users import current_subject
from ..core.runtime import runtime
from ..web import csrf
from ..web.forms import form_date, form_number, handle_form
from ..web.merged_lists import cursor_in_query
from ..web.pages import fragment, link, member_blueprint, page
from ..web.visitor_session import logged_in_user
from . import access_grants, accounts, operator_activity, portal, tickets, timeline

blueprint = member_blueprint("support")
blueprint.before_request(csrf.check_posts)

ROWS = 50


def panel() -> Markup:
    """Render the support panel of the privacy centre. It is empty unless a user is logged in."""
    user = current_subject(runtime())
    if user.kind != "user":
        return Markup()
    with read_transaction() as store:
        queries = access_grants.of_user(store, user), tickets.of_user(store, user)
        has_support = any(store.rows(query.limit(1)) for query in queries)
    return fragment("support/panel.html", has_support=has_support)


@blueprint.get("/support")
def home(status: int = 200, error: str | None = None) -> Response:
    with read_transaction() as store:
        found = portal.portal(store, logged_in_user())
    has_tickets = tickets.are_accepted(runtime())
    return page("support/portal.html", status, portal=found, has_tickets=has_tickets, error=error)


@blueprint.get("/support/access/<id>")
def grant(id: str) -> Response:
    with read_transaction() as store:
        found = access_grants.grant_from_row(
            store, accounts.find(store, schema.support_grants, id, logged_in_user())
        )
        uses = operator_activity.listing(store, id, cursor_in_query(), ROWS)
    return page("support/grant.html", grant=found, uses=uses)


@blueprint.post("/support/access/<id>/<any(approve, deny, revoke):move>")
def decide(id: str, move: str) -> AnyResponse:
    def work(store: Store) -> str:
        if move == "approve":
            access_grants.approve(store, logged_in_user(), id, form_number("minutes"))
        else:
            access_grants.refuse(store, logged_in_user(), id, move)
        return link("support.home", saved=1)

    return handle_form(work, home)


@blueprint.post("/support/tickets")
def open_ticket() -> AnyResponse:
    def work(store: Store) -> str:
        title, text = request.form.get("title", ""), request.form.get("text", "")
        return link("support.ticket", id=tickets.open_new(store, logged_in_user(), title, text).id)

    return handle_form(work, home) if tickets.are_accepted(runtime()) else abort(404)


@blueprint.get("/support/tickets/<id>")
def ticket(id: str, status: int = 200, error: str | None = None) -> Response:
    with read_transaction() as store:
        row = accounts.find(store, schema.tickets, id, logged_in_user())
        found = portal.with_thread(store, row)
    return page("support/ticket.html", status, ticket=found, error=error)


@blueprint.post("/support/tickets/<id>")
def answer(id: str) -> AnyResponse:
    def work(store: Store) -> str:
        actor = Actor("user", logged_in_user())
        row = accounts.find(store, schema.tickets, id, actor.user)
        tickets.answer(
            store, row, actor, request.form.get("text", ""), closing="close" in request.form
        )
        return link("support.ticket", id=id)

    return handle_form(work, lambda status, error: ticket(id, status, error))


@blueprint.get("/activity")
def activity() -> Response:
    user, kind = logged_in_user(), request.args.get("kind")
    with read_transaction() as store:
        known = timeline.kinds_for(store, user)
        try:
            events = timeline.events(
                store,
                user,
                cursor=cursor_in_query(),
                limit=ROWS,
                kinds=[one for one in known if one == kind],
                since=form_date("since"),
                until=form_date("until"),
            )
        except InvalidInput as error:
            return page("support/activity.html", 422, kinds=known, events=None, error=str(error))
    # Group consecutive equal events, so that an operator's visit is one line, not one per page.
    runs = [
        list(run)
        for _, run in groupby(events.items, lambda one: (one.text, one.grant_id or one.at))
    ]
    return page(
        "support/activity.html",
        kinds=known,
        events=events,
        runs=[(run[0], len(run)) for run in runs],
    )
