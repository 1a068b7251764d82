"""The prompt's own address, the privacy centre, and withdrawing from either."""

from flask import abort, redirect, request
from werkzeug import Response
from werkzeug.exceptions import BadRequest

from ..catalog.current import current_catalog
from ..core.db.transactions import committed, reading
from ..core.errors import ConsentRequired, StaleVersion
from ..core.identity.users import current_subject
from ..core.runtime import runtime
from ..ledger.consent_state import full_position, position
from ..ledger.decisions import decide, say_no
from ..ledger.record_decisions import record
from ..web import csrf
from ..web.origins import local_url
from ..web.pages import Panels, link, page, page_blueprint
from ..web.paging import cursor_in_query
from ..web.translations import say
from . import checkbox_parsing
from .privacy_centre import overview
from .prompt import prompt
from .refused_form import carry

blueprint = page_blueprint("capture")


@blueprint.get("/")
def centre() -> Response:
    with reading() as store:
        found = overview(store, current_subject(runtime()), cursor_in_query())
    return page(
        "centre.html",
        overview=found,
        panels=[section() for section in runtime().part(Panels).sections],
        saved="saved" in request.args,
    )


@blueprint.get("/ask")
def ask() -> Response:
    with reading() as store:
        now = full_position(store, current_subject(runtime()))
    asked = request.args.getlist("key") or now.catalog.required_documents(now.now)
    keys = [
        key for key in dict.fromkeys(asked) if now.state(key) != "granted" or key in now.unconfirmed
    ]
    next_url = local_url(request.args.get("next")) or link("capture.centre")
    return prompt(keys, next_url=next_url) if keys else redirect(next_url)


@blueprint.post("/ask")
def answer() -> Response:
    keys = checkbox_parsing.marked_required()
    if not keys and not checkbox_parsing.ticked():
        abort(400, say("A box in this form names no text of this site. Nothing was saved."))
    next_url = local_url(request.form.get(checkbox_parsing.NEXT)) or link("capture.centre")
    if request.form.get(checkbox_parsing.ANSWER) == "decline":
        return _decline(keys, next_url)
    try:
        csrf.require_genuine_form()
        with committed() as store:
            if not checkbox_parsing.ticked():
                raise ConsentRequired(keys)
            checkbox_parsing.record_form(store, current_subject(runtime()))
    except ConsentRequired as error:
        return prompt(error.missing, 400, next_url=next_url)
    except (BadRequest, StaleVersion) as error:
        if not keys and not isinstance(error, StaleVersion):
            raise
        return prompt(keys or list(checkbox_parsing.ticked()), next_url=next_url, cause=error)
    return redirect(next_url, 303)


@blueprint.post("/withdraw/<key>")
def withdraw(key: str) -> Response:
    csrf.require_genuine_form()
    with committed() as store:
        record(store, current_subject(runtime()), [say_no(current_catalog(store)[key])])
    return redirect(link("capture.centre", saved=1), 303)


def _decline(keys: list[str], next_url: str) -> Response:
    """Answered with a page: going on to `next_url` would only lead back to the prompt."""
    csrf.require_genuine_form()
    with committed() as store:
        subject = current_subject(runtime())
        now = position(store, subject)
        noes = [
            decide(now.catalog[key], "withdrawn" if now.allows(key) else "refused") for key in keys
        ]
        record(store, subject, noes)
    action = local_url(request.form.get(checkbox_parsing.ACTION))
    return prompt(keys, next_url=next_url, carried=carry(action) if action else None, declined=True)
