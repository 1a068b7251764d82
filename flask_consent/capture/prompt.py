"""The prompt: the page that asks for missing consent."""

from collections.abc import Sequence

from flask import Response
from werkzeug.exceptions import HTTPException, TooManyRequests

from ..catalog.display import related_policy, text_for_display
from ..core.db.transactions import read_transaction
from ..core.errors import GuardianRequired, StaleVersion
from ..core.identity.users import current_subject
from ..core.runtime import log, runtime
from ..ledger.consent_state import load_consent_state
from ..ledger.guardian_interface import guardians
from ..ledger.version_diff import since_accepted
from ..web.pages import page
from ..web.translations import gettext
from . import checkbox_parsing
from .refused_form import RefusedForm


def prompt(
    keys: Sequence[str],
    status: int = 200,
    *,
    next_url: str | None = None,
    carried: RefusedForm | None = None,
    cause: Exception | None = None,
    declined: bool = False,
) -> Response:
    """Render the prompt for `keys`.

    After the person accepts, the browser goes to `next_url` or submits the `carried` form again.
    `cause` is the error that rejected their last answer.
    """
    with read_transaction() as store:
        subject = current_subject(runtime())
        state = load_consent_state(store, subject)
        entries = [state.catalog[key] for key in keys]
        if closed := [entry.key for entry in entries if not entry.in_force(state.now)]:
            log.warning("Consent to %s is needed, but it is retired or not in force yet.", closed)
            message = gettext(
                "This part of the site needs a consent that cannot be given at present."
            )
            return page("error.html", 403, message=message)
        if not declined and (too_young := guardians(store).needed(store, subject, keys)):
            return guardians(store).prompt(too_young, status, next_url=next_url, carried=carried)
        barred = cause.missing if isinstance(cause, GuardianRequired) else ()
        # Offer the form's other ticked checkboxes again, so that they are not lost.
        others = [
            entry
            for entry in state.catalog.in_force(state.now)
            if carried
            and entry.key in checkbox_parsing.ticked_checkboxes().keys() - {*keys, *barred}
            if state.state_of(entry.key) != "granted"
        ]
        boxes = [
            (text_for_display(entry, body_from=store), state.status(entry.key), entry.key in keys)
            for entry in (*entries, *others)
        ]
        differences = {entry.key: since_accepted(store, state, entry.key) for entry in entries}
    error = None if declined else _error(keys, cause)
    return page(
        "ask.html",
        _status(cause) or status,
        boxes=boxes,
        policy=related_policy(state.catalog, entries),
        controller=state.catalog.controller,
        next_url=next_url,
        carried=carried,
        differences=differences,
        error=error,
        changed=cause.key if isinstance(cause, StaleVersion) else None,
        declined=declined,
    )


def _status(cause: Exception | None) -> int | None:
    if isinstance(cause, HTTPException):
        return cause.code
    return 409 if isinstance(cause, StaleVersion) else None


def _error(keys: Sequence[str], cause: Exception | None) -> str | None:
    if isinstance(cause, StaleVersion):
        return gettext("The text changed while this page was open. Read the new one, then decide.")
    if isinstance(cause, GuardianRequired):
        return gettext(
            "Some of your choices need a guardian's approval, and were left out."
            " You can ask for it once you have an account."
        )
    if isinstance(cause, TooManyRequests):
        return cause.description
    if cause is not None:
        return gettext(
            "Your answer could not be checked, so it was not saved. Please answer again."
        )
    if (
        checkbox_parsing.is_form()
        and set(keys).intersection(checkbox_parsing.marked_required())
        - checkbox_parsing.ticked_checkboxes().keys()
    ):
        return gettext(
            "Nothing was saved. To accept, tick each box that is not marked as optional."
        )
    return None
