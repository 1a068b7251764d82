"""Decisions made through a link in a message: double opt-in, and one-click unsubscribe (RFC 8058).

Opening a link changes nothing, because mail scanners open every link. Only a POST does.
"""

from collections.abc import Sequence
from dataclasses import replace
from datetime import timedelta

from flask import Response, abort, request

from ..catalog.current import current_catalog
from ..catalog.display import text_for_display
from ..catalog.model import Entry
from ..core import clock
from ..core.db.schema import subjects
from ..core.db.store import Row, Store
from ..core.db.transactions import commit_alone, committing_transaction, read_transaction
from ..core.errors import (
    ConsentRequired,
    GuardianRequired,
    InvalidInput,
    NotAllowed,
    SetupError,
    StaleVersion,
)
from ..core.identity import pseudonyms
from ..core.identity.impersonation import refuse_if_impersonating
from ..core.identity.subjects import Subject
from ..ledger.append_records import append
from ..ledger.consent_state import load_consent_state
from ..ledger.decisions import build_decision, build_refusal, checked_method
from ..notifications import confirm_links
from ..notifications.confirm_links import ConfirmLink
from ..notifications.delivery import notify
from ..notifications.model import NewNotification, NotificationText
from ..web import csrf, signed_links
from ..web.formats import listed
from ..web.languages import normalize, wanted_languages
from ..web.pages import page, page_blueprint
from ..web.translations import gettext, page_language
from . import checkbox_parsing

blueprint = page_blueprint("mailed")

CONFIRMATION_LIFETIME = timedelta(days=30)


def request_confirmation(
    store: Store,
    who: Subject,
    keys: Sequence[str],
    method: str | None,
    language: str | None,
    send: bool,
) -> str:
    """Return a link on which `who` can grant `keys`. With `send`, also send it to them.

    The same request is sent at most once in each clock hour, so that a form cannot flood an inbox.
    """
    if not send:
        refuse_if_impersonating()  # anyone who has the link can grant the keys
    catalog, keys = current_catalog(store), list(dict.fromkeys(keys))
    method = checked_method(method or ("phone" if who.kind == "phone" else "email"))
    for key in keys:
        # The decision is not used. Building it raises if the key cannot be granted.
        build_decision(catalog[key], "granted", language=language)
    if send and who.kind == "phone" and not store.runtime.loaders.notifiers:
        raise SetupError("Nothing can reach a phone. Register a notifier, or pass send=False.")
    row = pseudonyms.lock(store, _reachable(who))
    url = signed_links.url(store, confirm_links.path(store, row.id, keys, method))
    if send:
        spoken = normalize(language) or next(iter(wanted_languages()), None)
        details = {"keys": keys, "method": method, "language": spoken}
        occasion = f"{sorted(keys)} {clock.now():%Y-%m-%d %H}"
        notify(
            store,
            [NewNotification(row.id, "confirm", occasion, details, required=True, in_app=False)],
        )
    store.pending.warn_if_uncommitted("a request for confirmation")
    return url


def unsubscribe_headers(who: Subject, key: str) -> dict[str, str]:
    """Return the mail headers for one-click unsubscribe from `key`.

    If the subject has no row yet, one is created, because the link needs their pseudonym.
    """
    with read_transaction() as store:
        entry, row = current_catalog(store)[key], pseudonyms.find(store, _reachable(who))
        if not _suits_one_click(entry):
            raise InvalidInput(f"{key!r} takes no decision, or ends too much for one click.")
    owner = row or commit_alone(lambda store: pseudonyms.lock(store, who))
    with read_transaction() as store:
        url = signed_links.url(
            store, signed_links.path(store, signed_links.UNSUBSCRIBE, owner.id, key)
        )
    return {"List-Unsubscribe": f"<{url}>", "List-Unsubscribe-Post": "List-Unsubscribe=One-Click"}


@blueprint.route("/confirm/<token>", methods=["GET", "POST"])
def confirm(token: str) -> Response:
    """Show the texts that a confirmation link asks about and, on POST, record the answer."""
    error, status = None, 200
    with signed_links.open_link(
        signed_links.CONFIRM, token, CONFIRMATION_LIFETIME, with_time=True
    ) as values:
        link = ConfirmLink(*values)
        if request.method == "POST":
            try:
                return _answer(link)
            except NotAllowed:
                error, status = gettext("Nothing was saved. Log in to withdraw this."), 403
            except ConsentRequired:
                error, status = gettext("Nothing was saved. Tick the box to confirm."), 400
            except GuardianRequired:
                error, status = gettext("A parent or guardian has to approve this first."), 403
            except StaleVersion:
                error = gettext(
                    "The text changed while this page was open. Read the new one, then decide."
                )
                status = 409
        with read_transaction() as store:
            catalog, who = current_catalog(store), _addressee(store, link.pseudonym)
            keys = link.unused_keys(store, pseudonyms.get(store, link.pseudonym)) if who else []
            entries = [catalog[key] for key in keys if catalog[key].in_force(clock.now())]
            if who is None or not entries:
                abort(410, signed_links.dead_link())
            state = load_consent_state(store, who, cookies=False)
            boxes = [
                (text_for_display(one, body_from=store), state.status(one.key)) for one in entries
            ]
        context = {"boxes": boxes, "who": who, "controller": catalog.controller}
        return page("confirm.html", status, error=error, **context)


@blueprint.route("/unsubscribe/<token>", methods=["GET", "POST"])
def unsubscribe(token: str) -> Response:
    """Show the unsubscribe page and, on POST, record the refusal or withdrawal.

    The link is the only credential. The response never redirects, because RFC 8058 forbids that.
    """
    is_post = request.method == "POST"
    with (
        signed_links.open_link(signed_links.UNSUBSCRIBE, token) as (pseudonym, key),
        committing_transaction() as store,
    ):
        if is_post and request.form.get("List-Unsubscribe") != "One-Click":
            abort(400, "Send List-Unsubscribe=One-Click as a form.")
        catalog, who = current_catalog(store), _addressee(store, pseudonym)
        if not _suits_one_click(catalog[key]):  # its settings changed after the link was made
            abort(410, signed_links.dead_link())
        status = load_consent_state(store, who, cookies=False).status(key) if who else None
        is_done = not status or (status.state in ("refused", "withdrawn") and not status.services)
        if who and is_post and not is_done:
            append(store, who, [build_refusal(catalog[key], method="email")])
        shown, controller = text_for_display(catalog[key]), catalog.controller
    return page("unsubscribe.html", shown=shown, is_done=is_done or is_post, controller=controller)


def _suits_one_click(entry: Entry) -> bool:
    """Return whether the key takes a decision, is optional and does not erase the whole account."""
    ends_much = entry.options.required or entry.options.on_withdraw == "erase_all"
    return entry.kind != "notice" and not ends_much


def _answer(link: ConfirmLink) -> Response:
    """Record the answer that was posted to a confirmation link."""
    csrf.require_valid_token()
    with committing_transaction() as store:
        catalog, who = current_catalog(store), _addressee(store, link.pseudonym)
        if who is None:
            abort(410, signed_links.dead_link())
        # If two answers arrive at the same time, the second waits for this lock.
        owner = pseudonyms.lock_decider(store, who)
        keys, state = link.unused_keys(store, owner), load_consent_state(store, who, cookies=False)
        is_no = request.form.get(checkbox_parsing.ANSWER) == "decline"
        if not keys:
            answered = (
                link.keys if is_no else checkbox_parsing.ticked_checkboxes().keys() & link.keys
            )
            if not answered or any(state.is_granted(key) == is_no for key in answered):
                abort(410, signed_links.dead_link())
            decisions = []  # the same answer was sent again, for example by a double click
        elif is_no:
            ending = (catalog[key] for key in state.keys_with_grant().intersection(keys))
            if owner.kind == "user" and not all(map(_is_harmless_to_end, ending)):
                raise NotAllowed("Withdrawing this needs a login.")
            decisions = [build_refusal(catalog[key]) for key in keys]
        elif not (decisions := checkbox_parsing.grants_from_form(catalog, keys)):
            raise ConsentRequired(keys)
        by_link = {"confirmed_by": "link"}
        marked = [
            one._replace(method=link.method, evidence=replace(one.evidence, metadata=by_link))
            for one in decisions
        ]
        append(store, who, marked)
    return page("confirm.html", boxes=[], controller=catalog.controller)


def _is_harmless_to_end(entry: Entry) -> bool:
    """Return whether a user can withdraw this key without losing data or access to the app."""
    return entry.options.on_withdraw == "stop" and not entry.options.required


def _addressee(store: Store, pseudonym: str) -> Subject | None:
    """Return the subject that a link was sent to.

    Return None if they were erased or deleted, or if the link was made for another database.
    """
    row = store.one(subjects, pseudonym)
    return pseudonyms.reachable_subject(store, row) if row else None


def _reachable(who: Subject) -> Subject:
    if who.kind == "visitor":
        raise InvalidInput(
            "A visitor gets no messages. Pass a user, Subject.email or Subject.phone."
        )
    return who


def _word_confirmation(store: Store, subject: Subject, notice: Row) -> NotificationText:
    """Build the text of the notification that asks for confirmation."""
    keys, catalog = notice.details["keys"], current_catalog(store)
    titles = listed([text_for_display(catalog[key]).text.title for key in keys], page_language())
    paragraphs = [
        gettext("Please confirm that you want this: %(data)s.", data=titles),
        gettext("If this means nothing to you, ignore this message."),
    ]
    path = confirm_links.path(store, notice.subject_id, keys, notice.details["method"])
    return NotificationText(
        gettext("Please confirm"), paragraphs, gettext("Read and decide"), path, True
    )


NOTIFICATION_TEXTS = {"confirm": _word_confirmation}
