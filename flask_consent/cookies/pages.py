"""The `/cookies` page, which offers the choices of the widget's dialog without JavaScript."""

from flask import redirect, request
from werkzeug import Response
from werkzeug.exceptions import TooManyRequests

from ..catalog.current import current_catalog
from ..catalog.display import text_for_display
from ..core import clock
from ..core.db.transactions import committing_transaction, read_transaction
from ..core.errors import StaleVersion
from ..core.identity.users import current_subject
from ..core.runtime import runtime
from ..ledger.consent_state import load_consent_state
from ..ledger.record_decisions import record
from ..web import csrf
from ..web.origins import local_url
from ..web.pages import link, page, page_blueprint
from .save_choices import decisions_for
from .summary import summarize

blueprint = page_blueprint("cookies")


@blueprint.get("/cookies")
def settings() -> Response:
    return _page(200)


@blueprint.post("/cookies")
def choose() -> Response:
    """Record the choices from the cookie settings form."""
    csrf.require_valid_token()
    answer, allowed = request.form.get("answer"), request.form.getlist("allow")
    try:
        with committing_transaction() as store:
            catalog = current_catalog(store)
            # A category that the form did not show stays as it is, unless the person rejects all.
            shown = {
                entry.category_name: request.form.get(f"version.{entry.category_name}")
                for entry in catalog.cookie_categories(clock.now())
            }
            versions = {name: label for name, label in shown.items() if label}
            if answer == "reject":
                choices = dict.fromkeys(shown, False)
            else:
                choices = {name: answer == "accept" or name in allowed for name in versions}
            decisions = decisions_for(catalog, choices, versions)
            record(store, current_subject(runtime()), decisions)
    except StaleVersion:
        return _page(409)
    except TooManyRequests:
        if any(choices.values()):  # refusals were saved in the cookie despite the rate limit
            raise
    return redirect(local_url(request.values.get("next")) or link("cookies.settings", saved=1), 303)


def _page(status: int) -> Response:
    with read_transaction() as store:
        state = load_consent_state(store, current_subject(runtime()))
    return page(
        "cookies.html",
        status,
        categories=[
            text_for_display(entry) for entry in state.catalog.cookie_categories(state.now)
        ],
        summary=summarize(state, None),
        controller=state.catalog.controller,
        next_url=local_url(request.values.get("next")),
        saved="saved" in request.args,
        stale=status == 409,
    )
