"""The privacy centre's profile panel, and the page that shows who has read a user's data."""

from flask import redirect, request
from markupsafe import Markup
from werkzeug import Response

from ..core.db.transactions import committing_transaction, read_transaction
from ..core.identity.users import current_subject
from ..core.runtime import runtime
from ..web import csrf
from ..web.languages import in_reader_language
from ..web.pages import fragment, link, member_blueprint, page
from ..web.paging import cursor_in_query
from ..web.visitor_session import logged_in_user
from . import access_log, privacy_settings
from .registry import datasets

blueprint = member_blueprint("personal_data")

ACCESS_ROWS = 50


def panel() -> Markup:
    """Render the profile visibility panel. It is empty for a visitor, or with no profile fields."""
    ext = runtime()
    user, labels = current_subject(ext), ext.settings.profile_fields
    if user.kind != "user" or labels is None:
        return Markup()
    with read_transaction() as store:
        settings = privacy_settings.read(store, user)
    named = {name: in_reader_language(label) for name, label in labels.items()}
    return fragment("visibility.html", settings=settings, labels=named)


@blueprint.post("/visibility")
def choose_visibility() -> Response:
    csrf.require_valid_token()
    ticked = request.form.getlist("field")
    fields = {name: name in ticked for name in runtime().settings.profile_fields or ()}
    with committing_transaction() as store:
        privacy_settings.change(store, logged_in_user(), "profile" in request.form, fields)
    return redirect(link("capture.centre", saved=1), 303)


@blueprint.get("/access")
def accesses() -> Response:
    with read_transaction() as store:
        found = access_log.listing(
            store, subject=logged_in_user(), cursor=cursor_in_query(), limit=ACCESS_ROWS
        )
    titles = {dataset.name: dataset.title for dataset in datasets(runtime())}
    return page("accesses.html", accesses=found, titles=titles)
