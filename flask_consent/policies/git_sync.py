"""Sync documents from their Git repositories: every hour, and when GitHub reports a push."""

import hmac
from dataclasses import replace
from datetime import timedelta

from flask import Blueprint, abort, request
from werkzeug.exceptions import HTTPException

from ..catalog import storage
from ..catalog.current import catalog_file, current_catalog
from ..catalog.remote_fetch import fetch_all, publish_fetched
from ..core.crypto.keyring import get_keyring
from ..core.db.transactions import committing_transaction
from ..core.errors import CatalogError
from ..core.identity import tenant_settings, tenants
from ..core.jobs.model import Handler, JobFailed
from ..core.jobs.outbox import advance_schedule
from ..core.runtime import Runtime, log, runtime
from ..web.problems import problem_for

#: The largest webhook payload that GitHub sends.
MAX_PUSH_BYTES = 25 * 1024 * 1024

blueprint = Blueprint("hooks", __name__)
blueprint.register_error_handler(HTTPException, problem_for)


@blueprint.post("/hooks/github")
def github() -> tuple[dict[str, bool], int]:
    """Receive GitHub's push webhook, and make the sync job due in every tenant.

    The body is used only to check the signature. The catalog alone decides what is fetched.
    """
    secret = runtime().settings.github_secret
    if secret is None:
        abort(404, "CONSENT_GITHUB_SECRET is not set.")
    request.max_content_length = MAX_PUSH_BYTES
    digest = hmac.new(secret.encode(), digestmod="sha256")
    while chunk := request.stream.read(65536):
        digest.update(chunk)
    offered = request.headers.get("X-Hub-Signature-256", "").encode(errors="replace")
    if not hmac.compare_digest(offered, f"sha256={digest.hexdigest()}".encode()):
        abort(403, "The signature does not match CONSENT_GITHUB_SECRET.")
    if request.headers.get("X-GitHub-Event", "push") != "push":
        return {"queued": False}, 200
    with tenants.using_tenant(tenants.DEFAULT), committing_transaction() as store:
        get_keyring(store)
        for tenant in tenants.all_tenants(store.runtime, store.connection):
            advance_schedule(replace(store, tenant=tenant), "sync")
    return {"queued": True}, 202


def handlers(ext: Runtime) -> dict[str, Handler]:
    """Return the hourly sync job, which runs only if the catalog file names a repository."""

    def has_repositories() -> bool:
        try:
            return bool(catalog_file(ext).remote)
        except CatalogError:  # it is reported on first use, and by `flask consent check`
            return False

    return {"sync": Handler(_sync, every=timedelta(hours=1), is_ready=has_repositories)}


def _sync() -> None:
    with committing_transaction() as store:
        current_catalog(store)
        before = storage.load(store)
    fetched = fetch_all(store.runtime, catalog_file(store.runtime).remote.values())
    with committing_transaction() as store:
        changes, _, failures = publish_fetched(store, fetched, before, sync=False)
        tenant_settings.note_run(store, tenant_settings.LAST_SYNC, len(failures))
    for change in changes:
        log.info("Published from its repository: %s", change)
    if failures:
        raise JobFailed(" ".join(failures))
