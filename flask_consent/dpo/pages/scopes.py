"""Pages for catalog keys ("scopes"): the list, a key's history, and the editor with a preview."""

from typing import Any

from flask import Response, abort, redirect, request
from werkzeug import Response as AnyResponse

from ...catalog import display, storage
from ...catalog.current import current_catalog
from ...catalog.drafts import CATEGORIES
from ...core.db.store import Store
from ...core.db.transactions import committing_transaction, read_transaction
from ...core.errors import InvalidInput
from ...web.forms import form_number, handle_form
from ...web.languages import normalize
from ...web.translations import gettext
from .. import scopes
from ..auth import current_officer
from ..statistics import load_statistics
from .common import blueprint, saved, show

_PARTS = ("title", "text", "details", "changes")


@blueprint.get("/consent-scopes", endpoint="scopes")
def list_scopes() -> Response:
    with committing_transaction() as store:
        shown = [display.text_for_display(entry) for entry in current_catalog(store)]
        return show("scopes", scopes=shown, figures=load_statistics(store))


@blueprint.get("/consent-scopes/<key>")
def scope(key: str) -> Response:
    with committing_transaction() as store:
        entry = current_catalog(store)[key]
        versions = [(*one, scopes.status(entry, one[0])) for one in scopes.history(store, entry)]
        return show(
            "scope",
            shown=display.text_for_display(entry),
            versions=versions,
            holders=load_statistics(store).holders(key),
        )


@blueprint.get("/consent-scopes/<key>/text")
def document(key: str) -> Response:
    with read_transaction() as store:
        entry = current_catalog(store)[key]
        version = entry.labelled(request.args.get("version", "")) or abort(404)
        return show("text", shown=display.text_for_display(entry, version, body_from=store))


@blueprint.post("/consent-scopes/<key>/retire")
def retire(key: str) -> AnyResponse:
    with committing_transaction() as store:
        scopes.retire(store, current_officer(), key)
    return redirect(saved("scope", key=key), 303)


@blueprint.get("/publish")
def edit() -> Response:
    return _editor(200)


@blueprint.post("/publish")
def publish() -> AnyResponse:
    """Handle the editor's form: publish, preview or return to editing, depending on the button."""
    key = request.args.get("key") or request.form.get("key", "").strip()
    if "publish" in request.form:

        def work(store: Store) -> str:
            scopes.publish(
                store, current_officer(), key, _settings(), after=form_number("after") or 0
            )
            return saved("scope", key=key)

        return handle_form(work, _editor)
    try:
        with committing_transaction() as store:
            if "key" not in request.args and key in current_catalog(store).entries:
                raise InvalidInput(gettext("There is a scope with this key already."))
            preview = None if "edit" in request.form else scopes.preview(store, key, _settings())
    except InvalidInput as error:
        return _editor(422, str(error))
    return _editor(200, preview=preview)


def _editor(
    status: int, error: str | None = None, preview: scopes.Preview | None = None
) -> Response:
    with read_transaction() as store:
        catalog = current_catalog(store)
        entry = catalog[request.args["key"]] if "key" in request.args else None
        rows: list[dict[str, str]] = [{"language": catalog.controller.language}]
        if request.method == "POST":
            rows = _rows() or rows
        elif entry is not None:
            newest = entry.versions[-1]
            rows = [
                {"language": text.language, "title": text.title, "details": text.details}
                | {"text": text.text or storage.markdown(store, entry.key, newest, text.language)}
                for text in sorted(
                    newest.texts.values(), key=lambda text: text is not newest.canonical
                )
            ]
    context = {"entry": entry, "rows": rows, "categories": CATEGORIES, "preview": preview}
    starts = entry.versions[-1].effective_from if entry else None
    # The form is filled with the newest text. If that version is scheduled, keep its start date, so
    # that correcting a typo does not make the text take effect early.
    is_scheduled = entry is not None and scopes.status(entry, entry.versions[-1]) == "scheduled"
    return show("editor", status, error=error, starts=starts if is_scheduled else None, **context)


def _rows() -> list[dict[str, str]]:
    """Return the form's texts, one row per language. Empty rows after the first are dropped."""
    names = ("language", *_PARTS)
    columns = [request.form.getlist(name) for name in names]
    rows = [dict(zip(names, cells, strict=True)) for cells in zip(*columns, strict=False)]
    return [
        row
        for place, row in enumerate(rows)
        if not place or row["text"].strip() or row["title"].strip()
    ]


def _settings() -> dict[str, Any]:
    rows = _rows()
    tags = [normalize(row["language"]) for row in rows]
    if None in tags or len(set(tags)) < len(tags):
        raise InvalidInput(
            gettext("Give each text its own language, as a code such as es or pt-BR.")
        )
    parts = {
        name: {row["language"]: row[name] for row in rows if row[name].strip()} for name in _PARTS
    }
    return {
        **{name: texts or None for name, texts in parts.items()},
        "language": tags[0] if tags else None,
        "category": request.form.get("category") or None,
        "version": request.form.get("version", "").strip() or None,
        "reconsent": "reconsent" in request.form,
        "grace_days": form_number("grace_days"),
        "effective_from": request.form.get("effective_from", "").strip() or None,
    }
