"""Sync documents from their Git repositories: every hour, and when GitHub reports a push."""

from dataclasses import replace
from datetime import timedelta

from flask import Blueprint, request
from flask.blueprints import BlueprintSetupState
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
from ..core.runtime import Runtime, log
from ..web.problems import problem_for
from . import github_signature

blueprint = Blueprint("hooks", __name__)
blueprint.register_error_handler(HTTPException, problem_for)


@blueprint.record_once
def _watch_pushes(state: BlueprintSetupState) -> None:
    """Start to check a push's signature before any of the app's hooks can read its body."""

    def watch(endpoint: str | None, values: object) -> None:
        if endpoint == "consent.hooks.github":
            github_signature.watch_body()

    # Flask calls these functions before the `before_request` hooks, starting with those for all
    # routes. An app that has no secret need not pay for a call in every request.
    has_secret = state.app.extensions["consent"].settings.github_secret is not None
    state.app.url_value_preprocessors[None if has_secret else "consent.hooks"].insert(0, watch)


@blueprint.post("/hooks/github")
def github() -> tuple[dict[str, bool], int]:
    """Receive GitHub's push webhook, and make the sync job due in every tenant.

    The body is used only to check the signature. The catalog alone decides what is fetched.
    """
    github_signature.verify()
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
