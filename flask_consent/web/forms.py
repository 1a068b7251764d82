"""Handling the forms of our own pages, so that a rejected form is shown again with its input."""

from collections.abc import Callable
from datetime import date

from flask import Response, redirect, request
from werkzeug import Response as AnyResponse

from ..core.db.store import Store
from ..core.db.transactions import committing_transaction
from ..core.errors import ApprovalRequired, Conflict, InvalidInput, NotAllowed
from . import formats
from .problems import status_of
from .translations import gettext


def handle_form(work: Callable[[Store], str], again: Callable[[int, str], Response]) -> AnyResponse:
    """Run and commit `work`, then redirect to the URL that it returns.

    If `work` rejects the input, roll back and call `again` with a status and a message to show the
    form again.
    """
    try:
        with committing_transaction() as store:
            return redirect(work(store), 303)
    except ApprovalRequired as error:
        message = gettext(
            "Nothing was saved. A second person has to approve this first, under Approvals."
        )
        if error.rows is not None:
            message += " " + gettext("Rows affected: %(count)s.", count=formats.number(error.rows))
        return again(409, message)
    except (Conflict, InvalidInput, NotAllowed) as error:
        return again(status_of(error), str(error))


def form_number(name: str) -> int | None:
    """Return a form field as a whole number, or None if empty. Reject invalid text."""
    text = request.form.get(name, "").strip()
    if text and not (text.isdecimal() and len(text) < 10):
        raise InvalidInput(gettext("%(text)s is not a whole number.", text=text))
    return int(text) if text else None


def form_date(name: str) -> date | None:
    """Return a form or query field as a date, or None if empty. Reject invalid text."""
    text = request.values.get(name, "").strip()
    try:
        return date.fromisoformat(text) if text else None
    except ValueError:
        raise InvalidInput(gettext("Write a date like 2027-01-31.")) from None
