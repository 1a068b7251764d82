"""The page on which a minor asks a guardian, and the pages on which the guardian decides."""

from collections.abc import Sequence

from flask import Response, redirect, request
from markupsafe import Markup
from werkzeug import Response as AnyResponse
from werkzeug.exceptions import TooManyRequests

from ..catalog.current import current_catalog
from ..catalog.display import parse_checkbox_value, text_for_display
from ..catalog.model import Catalog
from ..core.db.transactions import committing_transaction, read_transaction
from ..core.errors import InvalidInput, StaleVersion
from ..core.identity.users import current_subject
from ..core.runtime import runtime
from ..ledger.consent_state import load_consent_state
from ..ledger.decisions import Decision, build_decision, build_refusal
from ..web import csrf, signed_links
from ..web.origins import local_url
from ..web.pages import fragment, link, member_blueprint, page
from ..web.translations import gettext
from ..web.visitor_session import logged_in_user
from . import ages, guardian_actions, guardian_requests

blueprint = member_blueprint("minors")


def prompt(
    keys: Sequence[str],
    status: int,
    *,
    next_url: str | None = None,
    carried: object = None,
    error: str | None = None,
) -> Response:
    """Render the page that asks a minor for a guardian's email address."""
    with read_transaction() as store:
        catalog = current_catalog(store)
        context = {
            "texts": [text_for_display(catalog[key]) for key in keys],
            "held": load_consent_state(store, logged_in_user(), cookies=False).keys_with_grant(),
            "waiting": guardian_requests.open_request(store, logged_in_user()),
            "controller": catalog.controller,
        }
    return page(
        "ask_guardian.html", status, next_url=next_url, carried=carried, error=error, **context
    )


@blueprint.post("/guardian")
def ask_guardian() -> AnyResponse:
    csrf.require_valid_token()
    keys, next_url = (
        request.form.getlist("consent._required"),
        local_url(request.form.get("consent._next")),
    )
    try:
        with committing_transaction() as store:
            guardian_requests.ask(store, logged_in_user(), request.form.get("guardian", ""), keys)
    except InvalidInput as error:
        return prompt(keys, 400, next_url=next_url, error=str(error))
    except TooManyRequests as error:
        return prompt(keys, 429, next_url=next_url, error=error.description)
    return redirect(link("capture.ask", key=keys, next=next_url), 303)


@blueprint.route("/guardian/<token>", methods=["GET", "POST"])
def decide_as_guardian(token: str) -> AnyResponse:
    guardian, error, status = logged_in_user(), None, 200
    with signed_links.open_link(signed_links.GUARDIAN, token) as (ward_id, request_id):
        if request.method == "POST":
            csrf.require_valid_token()
            try:
                with committing_transaction() as store:
                    asked = guardian_actions.question(store, guardian, ward_id, request_id)
                    guardian_actions.answer(store, guardian, asked, _decision_on)
                return redirect(link("capture.centre", saved=1, _anchor="consent-wards"), 303)
            except InvalidInput as invalid:
                error, status = str(invalid), 400
            except StaleVersion:
                error = gettext(
                    "The text changed while this page was open. Read the new one, then decide."
                )
                status = 409
        with read_transaction() as store:
            asked = guardian_actions.question(store, guardian, ward_id, request_id)
            controller = current_catalog(store).controller
        return page("guardian.html", status, asked=asked, error=error, controller=controller)


@blueprint.post("/wards/<ward>/withdraw/<key>")
def withdraw_as_guardian(ward: str, key: str) -> AnyResponse:
    csrf.require_valid_token()
    with committing_transaction() as store:
        guardian_actions.withdraw(store, logged_in_user(), ward, key)
    return redirect(link("capture.centre", saved=1), 303)


def panel() -> Markup:
    """Render the privacy centre's panel that lists a guardian's minors, if there are any."""
    ext = runtime()
    user = current_subject(ext)
    if user.kind != "user" or not ages.can_be_known(ext):
        return Markup()
    with read_transaction() as store:
        catalog, wards = current_catalog(store), guardian_actions.wards(store, user)
    texts = {one.key: text_for_display(catalog[one.key]) for ward in wards for one in ward.consents}
    return fragment("wards.html", wards=wards, texts=texts) if wards else Markup()


def _decision_on(catalog: Catalog, key: str) -> Decision | None:
    value = request.form.get(f"answer.{key}", "")
    if value == "no":
        return build_refusal(catalog[key])
    if (text := parse_checkbox_value(value)) is None:
        return None
    return build_decision(
        catalog[key], "granted", version=text[0], language=text[1], content_hash=text[2]
    )
