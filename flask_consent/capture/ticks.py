"""The boxes of a submitted form, and the grants that they amount to."""

from collections.abc import Collection, Iterable

from flask import abort, has_request_context, request

from ..catalog.model import Catalog
from ..catalog.showing import named_by
from ..core.errors import ConsentRequired, InvalidInput
from ..core.runtime import request_notes
from ..core.store import Store
from ..core.subjects import Subject
from ..ledger.checking import position
from ..ledger.decisions import Decision, decide
from ..ledger.recording import record
from ..ledger.records import Record
from ..web import csrf
from ..web.translations import say

PREFIX = "consent."
#: Fields of our own. No key starts with an underscore.
REQUIRED, ANSWER, NEXT, ACTION = (
    f"{PREFIX}_{name}" for name in ("required", "answer", "next", "action")
)

_FORM_TYPES = ("application/x-www-form-urlencoded", "multipart/form-data")


def is_form() -> bool:
    return request.method not in ("GET", "HEAD") and request.mimetype in _FORM_TYPES


def ticked() -> dict[str, str]:
    """The value of each ticked box, by key."""
    return {
        name.removeprefix(PREFIX): value
        for name, value in request.form.items()
        if name.startswith(PREFIX) and not name.startswith(f"{PREFIX}_") and value
    }


def marked_required() -> list[str]:
    return list(dict.fromkeys(request.form.getlist(REQUIRED)))


def grants(catalog: Catalog, keys: Collection[str] | None = None) -> list[Decision]:
    """A grant for each ticked box, or each among `keys`. Raises for a forged or stale one."""
    boxes = {key: value for key, value in ticked().items() if keys is None or key in keys}
    if boxes:
        csrf.require_genuine_form()
    return [grant_for(catalog, key, value) for key, value in boxes.items()]


def grant_for(catalog: Catalog, key: str, box_value: str) -> Decision:
    named = named_by(box_value)
    if named is None or key not in catalog.entries or catalog[key].kind == "notice":
        abort(400, say("A box in this form names no text of this site. Nothing was saved."))
    version, language, content_hash = named
    return decide(
        catalog[key], "granted", version=version, language=language, content_hash=content_hash
    )


def record_form(store: Store, subject: Subject, required: Iterable[str] = ()) -> list[Record]:
    """All the ticked boxes, or none of them where a required one is neither ticked nor granted."""
    if not has_request_context():
        raise InvalidInput("record_form reads the submitted form, so it needs a request.")
    request_notes()["ticks_taken"] = True
    now = position(store, subject)
    needed = [*required, *(key for key in marked_required() if key in now.catalog.entries)]
    lacking = [key for key in dict.fromkeys(needed) if not now.allows(key)]
    decisions = grants(now.catalog)
    if not set(lacking) <= ticked().keys():
        raise ConsentRequired(lacking)
    return record(store, subject, decisions)
