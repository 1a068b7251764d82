"""The document page. It works for any key, so that people can reread any text they agreed to."""

from flask import Response, abort, request

from ..catalog.display import text_for_display
from ..core.db.transactions import read_transaction
from ..core.identity.users import current_subject
from ..core.runtime import runtime
from ..ledger.consent_state import load_full_consent_state
from ..ledger.version_diff import since_accepted
from ..web.pages import page, page_blueprint

blueprint = page_blueprint("policies")


@blueprint.get("/documents/<key>")
def document(key: str) -> Response:
    with read_transaction() as store:
        state = load_full_consent_state(store, current_subject(runtime()))
        entry = state.catalog[key]
        current = entry.in_force(state.now)
        label = request.args.get("version") or entry.shown(state.now).label
        version = current if current and current.label == label else entry.labelled(label)
        if version is None:
            abort(404)
        shown = text_for_display(entry, version, body_from=store)
        differences = since_accepted(store, state, key) if version is current else None
    return page(
        "document.html",
        shown=shown,
        differences=differences,
        current=current,
        upcoming=[
            version
            for version in entry.versions
            if not (version.has_started(state.now) or entry.is_cancelled(version))
        ],
        status=state.status(key),
        controller=state.catalog.controller,
    )
