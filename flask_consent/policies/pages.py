"""The document page. It shows any key, so every text that was agreed to can be read again."""

from flask import Response, abort, request

from ..catalog.display import show
from ..core.db.transactions import reading
from ..core.identity.users import current_subject
from ..core.runtime import runtime
from ..ledger.consent_state import full_position
from ..ledger.version_diff import since_accepted
from ..web.pages import page, page_blueprint

blueprint = page_blueprint("policies")


@blueprint.get("/documents/<key>")
def document(key: str) -> Response:
    with reading() as store:
        now = full_position(store, current_subject(runtime()))
        entry = now.catalog[key]
        current = entry.in_force(now.now)
        label = request.args.get("version") or entry.shown(now.now).label
        version = current if current and current.label == label else entry.labelled(label)
        if version is None:
            abort(404)
        shown = show(entry, version, body_from=store)
        differences = since_accepted(store, now, key) if version is current else None
    return page(
        "document.html",
        shown=shown,
        differences=differences,
        current=current,
        upcoming=[
            version
            for version in entry.versions
            if not (version.has_started(now.now) or entry.is_cancelled(version))
        ],
        status=now.status(key),
        controller=now.catalog.controller,
    )
