"""The privacy centre's rights panel, and the page on which a user requests erasure."""

from datetime import timedelta

from flask import redirect, request
from markupsafe import Markup
from werkzeug import Response

from ..core import clock
from ..core.db.transactions import committing_transaction, read_transaction
from ..core.identity.users import current_subject
from ..core.runtime import runtime
from ..ledger.consent_state import load_consent_state
from ..ledger.restriction import set_restricted
from ..web import csrf
from ..web.pages import fragment, link, member_blueprint, page
from ..web.translations import gettext
from ..web.visitor_session import logged_in_user
from .erasure import erasure_requests, inventory
from .erasure.availability import ErasureUnavailable, is_available

blueprint = member_blueprint("rights")


def panel() -> Markup:
    """Render the rights panel of the privacy centre. It is empty for anyone but a user."""
    ext = runtime()
    user = current_subject(ext)
    if user.kind != "user":
        return Markup()
    with read_transaction() as store:
        restricted = load_consent_state(store, user, cookies=False).restricted
        waiting = erasure_requests.open_request(store, user)
        is_overdue = waiting is not None and waiting.due_at <= clock.now()
        can_erase = is_available(store, user)
    context = {"waiting": waiting, "is_overdue": is_overdue, "can_erase": can_erase}
    return fragment("rights.html", restricted=restricted, **context)


@blueprint.get("/erase")
def erase() -> Response:
    return _erasure_page(200, None)


@blueprint.post("/erase")
def request_erasure() -> Response:
    csrf.require_valid_token()
    if "sure" not in request.form:
        return _erasure_page(400, gettext("Nothing was saved. Tick the box to confirm."))
    try:
        with committing_transaction() as store:
            erasure_requests.request(store, logged_in_user())
    except ErasureUnavailable:
        return _erasure_page(409, None)
    return redirect(link("rights.erase"), 303)


@blueprint.post("/erase/cancel")
def cancel_erasure() -> Response:
    csrf.require_valid_token()
    with committing_transaction() as store:
        is_cancelled = erasure_requests.cancel(store, logged_in_user())
    return redirect(link("capture.centre", saved=1) if is_cancelled else link("rights.erase"), 303)


@blueprint.post("/restriction")
def restrict() -> Response:
    csrf.require_valid_token()
    with committing_transaction() as store:
        set_restricted(store, logged_in_user(), request.form.get("restricted") == "yes", None)
    return redirect(link("capture.centre", saved=1), 303)


def _erasure_page(status: int, error: str | None) -> Response:
    user = logged_in_user()
    with read_transaction() as store:
        can_erase = is_available(store, user)
        holdings = inventory.summarize_data(store, user, in_all_tenants=True) if can_erase else []
        context = {
            "can_erase": can_erase,
            "can_cancel": erasure_requests.open_request(store, user) is not None,
            "controller": load_consent_state(store, user, cookies=False).catalog.controller,
            "erasure": erasure_requests.status(store, user),
            "holdings": inventory.by_title(holdings),
        }
    due_at = clock.now() + timedelta(runtime().settings.erasure_days)
    return page("erase.html", status, due_at=due_at, error=error, **context)
