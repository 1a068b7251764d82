"""The JSON routes under `/api/cookie-consent`.

A visitor's id gives access to their cookie choices through these routes, and to nothing else.
"""

import re
from dataclasses import replace
from typing import Any

from flask import abort

from ..catalog.api import describe
from ..catalog.current import current_catalog
from ..catalog.model import Catalog
from ..core import clock
from ..core.db.store import Store
from ..core.db.transactions import committing_transaction, read_transaction
from ..core.identity import pseudonyms
from ..core.identity.subjects import THIS_VISITOR, Subject
from ..core.identity.users import current_subject
from ..core.runtime import runtime
from ..ledger.consent_state import load_consent_state
from ..web.api import LanguageQuery, api_blueprint, operation
from ..web.cors import from_allowed_site
from ..web.idempotency import run_once
from . import request_cookie
from .choice_decisions import decisions_for
from .cookie import VISITOR_ID
from .save_choices import NO_DETAILS, ChoiceDetails, save
from .schemas import CategoryListSchema, ChoiceSchema, CookieConsentSchema, NewChoiceSchema
from .summary import Summary, summarize

blueprint = api_blueprint("cookies_api")

_REPLY = CookieConsentSchema()


@operation(
    blueprint,
    "GET",
    "/cookie-consent/categories",
    query=LanguageQuery,
    returns=CategoryListSchema,
    cross_origin=True,
)
def list_cookie_categories(query: object) -> object:
    """List the cookie categories, with their services."""
    with read_transaction() as store:
        entries = current_catalog(store).cookie_categories(clock.now())
    items = [
        {**describe(entry), "name": entry.category_name, "essential": entry.kind == "notice"}
        for entry in entries
    ]
    return {"items": items, "next_cursor": None}


@operation(
    blueprint,
    "POST",
    "/cookie-consent",
    body=NewChoiceSchema,
    returns=CookieConsentSchema,
    status=201,
    errors=(409,),
    cross_origin=True,
)
def add_cookie_choice(body: dict[str, Any]) -> object:
    """Record a choice, for the logged-in user or else the visitor, and set the cookie."""
    subject, owner = _caller(), body.pop("owner", "")
    given = {name: body.pop(name) for name in vars(NO_DETAILS) if name in body}
    details = ChoiceDetails(**given, was_logged_out=not owner)
    with committing_transaction() as store:
        catalog = current_catalog(store)
        # A choice that was queued in the browser may arrive after someone else has logged in.
        if subject.kind != "user" or owner not in ("", request_cookie.owner_tag(store, subject)):
            subject = THIS_VISITOR
        return _save(store, catalog, subject, details, body)


@operation(blueprint, "GET", "/cookie-consent/me", returns=CookieConsentSchema)
def get_my_cookie_choices() -> object:
    """Get the caller's cookie choices."""
    with read_transaction() as store:
        return own_summary(store)


@operation(
    blueprint,
    "GET",
    "/cookie-consent/anonymous/<id>",
    returns=CookieConsentSchema,
    errors=(404,),
    cross_origin=True,
)
def get_visitor_cookie_choices(id: str) -> object:
    """Get the cookie choices that were recorded under a visitor's id."""
    with read_transaction() as store:
        current_catalog(store)  # publishes the catalog if this is its first use
        return summarize(load_consent_state(store, _visitor(store, id)), id)


@operation(
    blueprint,
    "PATCH",
    "/cookie-consent/<id>",
    body=ChoiceSchema,
    returns=CookieConsentSchema,
    errors=(404, 409),
    cross_origin=True,
)
def change_cookie_choices(id: str, body: dict[str, Any]) -> object:
    """Change some categories. The earlier records stay."""
    with committing_transaction() as store:
        return _save(store, current_catalog(store), *_target(store, id), body)


@operation(
    blueprint,
    "POST",
    "/cookie-consent/<id>/withdraw",
    returns=CookieConsentSchema,
    errors=(404,),
    cross_origin=True,
)
def withdraw_cookie_choices(id: str) -> object:
    """Say no to every category that is not essential."""
    with committing_transaction() as store:
        catalog = current_catalog(store)
        choices = {entry.category_name: False for entry in catalog.cookie_categories(clock.now())}
        return _save(store, catalog, *_target(store, id), {"choices": choices})


def _caller() -> Subject:
    """Return the subject of this request.

    A request from another site always counts as a visitor's, whatever cookies the browser sends.
    """
    return THIS_VISITOR if from_allowed_site() else current_subject(runtime())


def own_summary(store: Store) -> Summary:
    """Return the cookie choices of the current user or visitor."""
    subject = current_subject(runtime())
    state, cookie = load_consent_state(store, subject), request_cookie.current_cookie(store)
    if subject.kind == "user":
        return summarize(state, request_cookie.owner_tag(store, subject))
    return summarize(state, cookie.visitor if cookie else None)


def _visitor(store: Store, id: str) -> Subject:
    if not re.fullmatch(VISITOR_ID, id) or pseudonyms.find(store, Subject.visitor(id)) is None:
        abort(404, "There are no cookie choices under this id.")
    return Subject.visitor(id)


def _target(store: Store, id: str) -> tuple[Subject, ChoiceDetails]:
    """Return the subject and the choice details for `id`, or abort with 404.

    A user can reach only their own choices, by their owner tag or by their browser's visitor id.
    """
    subject = _caller()
    if subject.kind != "user":
        return THIS_VISITOR, ChoiceDetails(visitor_id=_visitor(store, id).name)
    cookie = request_cookie.cookie_for_subject(store, subject)
    if id not in (request_cookie.owner_tag(store, subject), cookie and cookie.visitor):
        abort(404, "There are no cookie choices under this id.")
    return subject, NO_DETAILS


def _save(
    store: Store, catalog: Catalog, subject: Subject, details: ChoiceDetails, body: dict[str, Any]
) -> object:
    caller = subject
    if subject.kind != "user":
        # Without a cookie the caller gets a new id, so an idempotency key never replays someone
        # else's response.
        if details.visitor_id is None:
            details = replace(
                details,
                visitor_id=(
                    request_cookie.current_cookie(store) or request_cookie.new_cookie(store)
                ).visitor,
            )
        caller = Subject.visitor(details.visitor_id)

    def work() -> Any:
        decisions = decisions_for(
            catalog,
            **body,
            has_taken_effect=bool(details.choice_id),
            is_sent_once=details.counter is not None,
        )
        saved = save(store, subject, decisions, details)
        shown_id = (
            request_cookie.owner_tag(store, subject) if subject.kind == "user" else saved.visitor
        )
        return _REPLY.dump(summarize(saved.state, shown_id))

    return run_once(store, caller, work)
