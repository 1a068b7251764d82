"""Merging the cookie choices of a logged-in user's browser and account. The newest ones win."""

from dataclasses import replace

from flask import Request, Response
from werkzeug.exceptions import HTTPException

from ..catalog.model import Catalog
from ..core.db.store import Store
from ..core.db.transactions import commit_alone, read_transaction
from ..core.identity import pseudonyms
from ..core.identity.subjects import Subject
from ..core.identity.users import current_subject
from ..core.request_state import request_state, state_if_any
from ..core.runtime import Runtime, log
from ..ledger import current_decisions, shared_read
from ..ledger.account_links import LinkedElsewhere, link
from ..ledger.append_records import append
from ..ledger.current_decisions import decisions_from_rows
from ..ledger.decisions import build_refusal
from ..web import visitor_session
from . import merged_cookies, request_cookie
from .cookie import NAME, Cookie, serialize
from .read_choices import choices_for, decisions_in, newer_refusals, refusals_for_minor


def merge_if_due(ext: Runtime, request: Request, response: Response, content_type: str) -> None:
    """Merge the browser's and the account's choices at the end of a request.

    This runs for each HTML page, so that it also covers "remember me" and token logins. For apps
    that log in by JSON, it also runs at a login, and for JSON responses while the cookie has no
    owner.
    """
    is_due = (
        content_type.startswith("text/html")
        or ((state := state_if_any(request)) and state.has_logged_in)
        or (NAME in request.environ.get("HTTP_COOKIE", "") and response.is_json and _is_unowned())
    )
    if (
        is_due
        and request.endpoint
        and response.status_code < 500
        and not response.direct_passthrough
    ):
        try:
            _merge(ext)
        except HTTPException:
            pass  # the app's loader rejects anonymous requests
        except Exception:
            log.exception("Cookie choices could not be merged. The next page will try again.")


def _is_unowned() -> bool:
    return any(cookie and not cookie.owner for cookie in request_cookie.sent_cookies())


def _merge(ext: Runtime) -> None:
    user = current_subject(ext)
    if user.kind != "user" or (state := request_state()).impersonation or state.is_scan:
        return
    visitor_session.note_login(user)
    earlier = state.shared_read
    found = shared_read.read_once(ext, user)
    if not found.is_committed or merged_cookies.is_merged(ext, found):
        return
    with read_transaction(ext) as store:
        before = request_cookie.current_cookie(store)
        cookie = request_cookie.if_owned_by(store, before, user)
        after = _for_account(store, user, cookie, found.catalog, decisions_from_rows(found.rows))
        if not _differs(before, after):
            merged_cookies.remember(ext, found)
            return
        if found is earlier:  # The person may have chosen again while the view ran.
            found = shared_read.read(store, user)
            after = _for_account(
                store, user, cookie, found.catalog, decisions_from_rows(found.rows)
            )
    if cookie is not None and _differs(cookie, after):
        after = commit_alone(lambda store: _take_from_browser(store, user, cookie))
    if _differs(before, after):
        request_cookie.set_cookie(after)


def _take_from_browser(store: Store, user: Subject, cookie: Cookie) -> Cookie | None:
    """Copy the browser's choices to the account, and return the updated cookie.

    Grants are taken only from the visitor's records, because the cookie is no proof of a grant.
    """
    visitor = Subject.visitor(cookie.visitor)
    try:
        if pseudonyms.find(store, visitor) is not None:
            link(store, visitor, user)
    except LinkedElsewhere:
        return _for_account(store, user, None, *current_decisions.read(store, user))
    pseudonyms.lock(store, user)
    catalog, account = current_decisions.read(store, user)
    if refusals := newer_refusals(catalog, decisions_in(store, catalog, cookie), account):
        noes = [
            build_refusal(catalog[key])._replace(services=one.services)
            for key, one in refusals.items()
        ]
        append(store, user, noes)
        catalog, account = current_decisions.read(store, user)
    return _for_account(store, user, cookie, catalog, account)


def _for_account(
    store: Store,
    user: Subject,
    cookie: Cookie | None,
    catalog: Catalog,
    account: dict[str, current_decisions.CurrentDecision],
) -> Cookie | None:
    """Return the cookie that holds the account's choices, or None if no cookie is needed."""
    choices = refusals_for_minor(store, user, cookie) | choices_for(catalog, account, cookie)
    if cookie is None and not choices:
        return None  # no cookie is set before the person has chosen
    # Keep refusals that are not recorded yet, so that the banner does not ask again.
    refusals = {
        name: replace(one, slots=())
        for name, one in (cookie.choices if cookie else {}).items()
        if not one.granted
    }
    owner = request_cookie.owner_tag(store, user)
    return replace(
        cookie or request_cookie.new_cookie(store), owner=owner, choices=refusals | choices
    )


def _differs(one: Cookie | None, other: Cookie | None) -> bool:
    return (one and serialize(one)) != (other and serialize(other))
