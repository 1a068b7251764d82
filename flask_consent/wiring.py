"""Putting the features into an app: routes, hooks, error handlers and template functions."""

from flask import Blueprint, Flask

from . import cli, lifecycle, signals
from .capture import answers, mailed
from .capture import api as capture_api
from .capture import pages as capture_pages
from .capture.boxes import consent_checkbox
from .catalog import api as catalog_api
from .catalog.publishing import ENTRY_CHANGED
from .cookies import api as cookies_api
from .cookies import choosing, gpc, reading, widget
from .cookies import pages as cookies_pages
from .core import commit_hooks, host_schema, pending, reserved_ids, transactions
from .core.errors import (
    Conflict,
    ConsentRequired,
    GuardianRequired,
    NotAllowed,
    NotFound,
    StaleVersion,
)
from .core.jobs.model import Jobs
from .core.logins import EndedLogins
from .core.runtime import Runtime, runtime
from .core.users import current_subject
from .dpo import api as dpo_api
from .dpo import figures, files, fulfilment, maintenance
from .dpo import pages as dpo_pages
from .importing.writing import IMPORTED
from .ledger import deleted_users
from .ledger.appending import GRANT_ENDED
from .ledger.browser import Browser
from .ledger.checking import has_consent
from .ledger.guardians import Guardians
from .minors import api as minors_api
from .minors import approvals, growing_up
from .minors import pages as minors_pages
from .minors import wording as minors_wording
from .notifications import api as notifications_api
from .notifications import pages as notifications_pages
from .notifications import sending, webhooks
from .notifications.model import Wordings
from .personal_data import api as data_api
from .personal_data import pages as data_pages
from .personal_data import withdrawal
from .personal_data.holds import HOLD_RELEASED
from .personal_data.registry import Registry
from .policies import following, mailing, standing, syncing, wording
from .policies import pages as policies_pages
from .proof import api as proof_api
from .proof import pages as proof_pages
from .rights import api as rights_api
from .rights import erasing, erasure, retention
from .rights import pages as rights_pages
from .support import api as support_api
from .support import desk, grants
from .support import pages as support_pages
from .support import wording as support_wording
from .web import assets, metrics, openapi
from .web.pages import Consequences, Panels

_ROUTES = (
    assets,
    capture_api,
    capture_pages,
    catalog_api,
    cookies_api,
    cookies_pages,
    openapi,
    policies_pages,
    widget,
    notifications_api,
    notifications_pages,
    syncing,
    data_api,
    data_pages,
    rights_api,
    rights_pages,
    mailed,
    minors_api,
    minors_pages,
    proof_api,
    proof_pages,
    dpo_api,
    dpo_pages,
    files,
    support_api,
    support_pages,
    desk,
    metrics,
)


def wire(app: Flask, state: Runtime, registry: Registry) -> None:
    app.extensions["consent"] = state
    state.provide(Browser(reading.apply_browser, choosing.write, reading.visitor_of))
    state.provide(
        Guardians(approvals.review, approvals.needed, approvals.unconfirmed, minors_pages.prompt)
    )
    state.provide(registry)
    state.provide(EndedLogins())
    state.provide(Consequences(withdrawal.doomed))
    _wire_jobs(state)
    _wire_words(state)
    _wire_reactions(state)
    for listener in (host_schema, pending, commit_hooks, deleted_users, reserved_ids):
        listener.listen()

    root = Blueprint("consent", __name__, template_folder="templates")
    for module in _ROUTES:
        root.register_blueprint(module.blueprint)
    app.register_blueprint(root, url_prefix=state.settings.url_prefix)
    if state.settings.gpc_since:
        app.add_url_rule(gpc.WELL_KNOWN, "consent.gpc", gpc.well_known)
    app.cli.add_command(cli.group)

    lifecycle.hook_into(app)

    handlers = app.error_handler_spec[None][None]  # a handler that the host has already stays
    handlers.setdefault(ConsentRequired, answers.consent_required)
    handlers.setdefault(GuardianRequired, answers.guardian_required)
    handlers.setdefault(StaleVersion, answers.stale_version)
    for error in (NotAllowed, NotFound, Conflict):
        handlers.setdefault(error, answers.not_allowed)

    app.jinja_env.globals.update(
        consent_banner=widget.consent_banner,
        consent_checkbox=consent_checkbox,
        consent_notices=notifications_pages.consent_notices,
        has_consent=_has_consent,
    )


def _wire_jobs(state: Runtime) -> None:
    modules = (
        mailing,
        following,
        standing,
        webhooks,
        withdrawal,
        erasing,
        retention,
        fulfilment,
        figures,
        maintenance,
        grants,
    )
    fixed = {name: one for module in modules for name, one in module.HANDLERS.items()}
    fixed |= growing_up.handlers(state)
    # Looked up late, since the host may add a notifier at any time.
    state.provide(Jobs(lambda: fixed | sending.handlers(state) | syncing.handlers(state)))


def _wire_words(state: Runtime) -> None:
    worded = (wording, erasure, mailed, minors_wording, support_wording)
    state.provide(
        Wordings({kind: one for module in worded for kind, one in module.WORDINGS.items()})
    )
    with_panel = (minors_pages, data_pages, notifications_pages, support_pages, rights_pages)
    state.provide(Panels(tuple(module.panel for module in with_panel)))


def _wire_reactions(state: Runtime) -> None:
    state.reactions[GRANT_ENDED] = [withdrawal.on_grant_ended]
    state.reactions[IMPORTED] = [standing.on_import]
    state.reactions[HOLD_RELEASED] = [erasing.resume]
    state.reactions[ENTRY_CHANGED] = [mailing.on_entry_changed, standing.on_entry_changed]
    for signal in (signals.consent_granted, signals.consent_refused, signals.consent_withdrawn):
        state.reactions[signal] = [
            following.on_decision,
            standing.on_decision,
            webhooks.on_decision,
        ]


def _has_consent(key: str) -> bool:
    subject = current_subject(runtime())
    with transactions.reading() as store:
        return has_consent(store, subject, key)
