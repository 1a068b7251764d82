"""The notification banner, and the privacy centre's panel for choosing channels."""

from flask import redirect, request
from markupsafe import Markup
from werkzeug import Response

from ..catalog.current import current_catalog
from ..core.db.transactions import committing_transaction, read_transaction
from ..core.identity.impersonation import current_impersonation
from ..core.identity.users import current_subject
from ..core.runtime import log, runtime
from ..web import csrf
from ..web.origins import home_url, local_url, this_url
from ..web.pages import fragment, link, page_blueprint
from ..web.visitor_session import logged_in_user
from . import inbox, preferences

blueprint = page_blueprint("notifications")


def consent_notices(*, live: bool = False) -> Markup:
    """Render the logged-in user's notifications. Call it in your base template.

    With `live=True`, a request for support access appears without a page reload.

    It renders nothing for a visitor, for a request that is not a GET, during impersonation, and on
    the user's support pages. If the notifications cannot be read, the error is logged and your page
    is still rendered.
    """
    # After a POST, the page may have the only copy of a form's input, which "Close" would lose.
    # The support pages show the same information, and listen to the event stream themselves.
    if request.method != "GET" or current_impersonation() or request.blueprint == "consent.support":
        return Markup()
    return _notices(this_url(), live=live)


@blueprint.get("/notices")
def notices() -> Response:
    """Return only the banner's HTML, for the script that keeps the banner up to date."""
    logged_in_user()
    markup = _notices(local_url(request.args.get("next")) or home_url(), live=True)
    return Response(markup, mimetype="text/html", headers={"Cache-Control": "no-store"})


def _notices(back: str, *, live: bool) -> Markup:
    try:
        user = current_subject(runtime())
        if user.kind != "user":
            return Markup()
        with read_transaction() as store:
            found = inbox.visible_notifications(store, user)
    except Exception:
        log.exception("The notices could not be read.")
        return Markup()
    if not (found or live):
        return Markup()
    prefix = request.root_path + runtime().settings.url_prefix
    return fragment("notices.html", notices=found, prefix=prefix, back=back, live=live)


def panel() -> Markup:
    """Render the privacy centre's panel in which a user turns channels on and off."""
    user = current_subject(runtime())
    if user.kind != "user":
        return Markup()
    with read_transaction() as store:
        wishes = preferences.read(store, user)
    return fragment(
        "channels.html",
        channels={name: wishes[name] for name in preferences.channels(store.runtime)},
    )


@blueprint.post("/notices/<id>/dismiss")
def dismiss(id: str) -> Response:
    csrf.require_valid_token()
    with committing_transaction() as store:
        inbox.dismiss(store, logged_in_user(), id)
    return redirect(local_url(request.form.get("next")) or home_url(), 303)


@blueprint.post("/channels")
def choose_channels() -> Response:
    csrf.require_valid_token()
    ticked = request.form.getlist("channel")
    with committing_transaction() as store:
        current_catalog(store)
        preferences.change(
            store,
            logged_in_user(),
            {name: name in ticked for name in preferences.channels(store.runtime)},
        )
    return redirect(link("capture.centre", saved=1), 303)
