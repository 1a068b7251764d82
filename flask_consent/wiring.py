"""Connecting the features to an app: routes, hooks, error handlers and template functions."""

from types import ModuleType

from flask import Blueprint, Flask

from . import cli, lifecycle, signals
from .capture import api as capture_api
from .capture import email_links, error_handlers
from .capture import pages as capture_pages
from .capture.checkbox_fields import consent_checkbox
from .catalog import api as catalog_api
from .catalog.apply_plan import ENTRY_CHANGED
from .cookies import api as cookies_api
from .cookies import banner, gpc, page_catalog, read_choices, save_choices, widget
from .cookies import pages as cookies_pages
from .cookies.gate.jinja_filter import consent_gate
from .core.db import commit_hooks, host_schema, pending, reserved_ids, transactions
from .core.errors import (
    Conflict,
    ConsentRequired,
    GuardianRequired,
    NotAllowed,
    NotFound,
    StaleVersion,
)
from .core.identity.login_revocation import EndedLogins
from .core.identity.users import current_subject
from .core.jobs.model import Jobs
from .core.runtime import Runtime, runtime
from .dpo import api as dpo_api
from .dpo import export_files, fulfilment, maintenance, statistics
from .dpo import pages as dpo_pages
from .importing.bulk_insert import IMPORTED
from .ledger import deleted_users
from .ledger.append_records import GRANT_ENDED
from .ledger.browser_interface import Browser
from .ledger.consent_state import has_consent
from .ledger.guardian_interface import Guardians
from .minors import ages, coming_of_age, guardian_approvals
from .minors import api as minors_api
from .minors import messages as minors_wording
from .minors import pages as minors_pages
from .notifications import api as notifications_api
from .notifications import delivery, webhooks
from .notifications import pages as notifications_pages
from .notifications.model import NotificationTexts
from .personal_data import api as data_api
from .personal_data import pages as data_pages
from .personal_data import recent_reads, withdrawal
from .personal_data.legal_holds import HOLD_RELEASED
from .personal_data.registry import Registry
from .policies import follow_up, git_sync, messages, reconsent_mail, standing_changes
from .policies import pages as policies_pages
from .proof import api as proof_api
from .proof import pages as proof_pages
from .rights import api as rights_api
from .rights import pages as rights_pages
from .rights import retention
from .rights.erasure import erasure_requests, erasure_run
from .support import access_grants, desk
from .support import api as support_api
from .support import messages as support_wording
from .support import pages as support_pages
from .web import assets, host_babel, metrics_route, openapi, routing
from .web.pages import Consequences, Panels

#: The modules that have routes, by feature. None stands for the core.
_ROUTES: dict[str | None, tuple[ModuleType, ...]] = {
    None: (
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
        git_sync,
        data_api,
        data_pages,
        email_links,
        metrics_route,
    ),
    "rights": (rights_api, rights_pages),
    "minors": (minors_api, minors_pages),
    "proof": (proof_api, proof_pages),
    "dpo": (dpo_api, dpo_pages, export_files),
    "support": (support_api, support_pages, desk),
}
#: The privacy centre's panels in their order, each with its name and its feature.
_PANELS = (
    ("wards", "minors", minors_pages.panel),
    ("visibility", None, data_pages.panel),
    ("channels", None, notifications_pages.panel),
    ("activity", "support", support_pages.panel),
    ("rights", "rights", rights_pages.panel),
)


def wire(app: Flask, ext: Runtime, registry: Registry) -> None:
    """Register the features with the app, and give the lower layers the parts that they call."""
    app.extensions["consent"] = ext
    ext.provide(Browser(read_choices.apply_browser, save_choices.write, read_choices.visitor_of))
    ext.provide(
        Guardians(
            ages.can_be_known,
            guardian_approvals.review,
            guardian_approvals.keys_needing_approval,
            guardian_approvals.unconfirmed_keys,
            minors_pages.prompt,
        )
    )
    ext.provide(registry)
    ext.provide(EndedLogins())
    ext.provide(Consequences(withdrawal.data_deleted_on_withdrawal))
    _wire_jobs(ext)
    _wire_texts(ext)
    _wire_reactions(ext)
    for listener in (host_schema, pending, commit_hooks, deleted_users, reserved_ids):
        listener.listen()

    root = Blueprint("consent", __name__, template_folder="templates")
    for feature, modules in _ROUTES.items():
        for module in modules if feature is None or feature in ext.features else ():
            root.register_blueprint(module.blueprint)
    with routing.quick_url_rules(app):
        app.register_blueprint(root, url_prefix=ext.settings.url_prefix)
    if ext.settings.gpc_since:
        app.add_url_rule(gpc.WELL_KNOWN, "consent.gpc", gpc.well_known)
    app.cli.add_command(cli.group)

    lifecycle.hook_into(app, ext)
    host_babel.avoid_clash(app)

    # `setdefault` keeps any handler that the app has already registered.
    handlers = app.error_handler_spec[None][None]
    handlers.setdefault(ConsentRequired, error_handlers.consent_required)
    handlers.setdefault(GuardianRequired, error_handlers.guardian_required)
    handlers.setdefault(StaleVersion, error_handlers.stale_version)
    for error in (NotAllowed, NotFound, Conflict):
        handlers.setdefault(error, error_handlers.not_allowed)

    functions = {
        "consent_banner": banner.consent_banner,
        "consent_checkbox": consent_checkbox,
        "consent_notices": notifications_pages.consent_notices,
        "has_consent": _has_consent,
    }
    for name, function in functions.items():
        app.jinja_env.globals.setdefault(name, function)
    app.jinja_env.filters.setdefault("consent_gate", consent_gate)


def _wire_jobs(ext: Runtime) -> None:
    """Register the handlers of all features, so that turning one off loses no queued job."""
    modules = (
        reconsent_mail,
        follow_up,
        standing_changes,
        webhooks,
        withdrawal,
        erasure_run,
        retention,
        fulfilment,
        statistics,
        maintenance,
        access_grants,
    )
    fixed = {name: one for module in modules for name, one in module.HANDLERS.items()}
    fixed |= coming_of_age.handlers(ext)
    # The handlers are looked up on each use, because the app may add a notifier at any time.
    ext.provide(Jobs(lambda: fixed | delivery.handlers(ext) | git_sync.handlers(ext)))


def _wire_texts(ext: Runtime) -> None:
    worded = (messages, erasure_requests, email_links, minors_wording, support_wording)
    ext.provide(
        NotificationTexts(
            {kind: one for module in worded for kind, one in module.NOTIFICATION_TEXTS.items()}
        )
    )
    shown = {
        name: panel
        for name, feature, panel in _PANELS
        if feature is None or feature in ext.features
    }
    ext.provide(Panels(shown))


def _wire_reactions(ext: Runtime) -> None:
    ext.reactions[GRANT_ENDED] = [withdrawal.on_grant_ended]
    ext.reactions[signals.subject_unlinked] = [recent_reads.forget]
    ext.reactions[signals.subject_erased] = [recent_reads.forget]
    ext.reactions[IMPORTED] = [standing_changes.on_import]
    ext.reactions[HOLD_RELEASED] = [erasure_run.resume]
    ext.reactions[ENTRY_CHANGED] = [
        page_catalog.on_entry_changed,
        reconsent_mail.on_entry_changed,
        standing_changes.on_entry_changed,
    ]
    for signal in (signals.consent_granted, signals.consent_refused, signals.consent_withdrawn):
        ext.reactions[signal] = [
            follow_up.on_decision,
            standing_changes.on_decision,
            webhooks.on_decision,
        ]


def _has_consent(key: str) -> bool:
    """Return whether the person who is making the request has valid consent to `key`."""
    subject = current_subject(runtime())
    with transactions.read_transaction() as store:
        return has_consent(store, subject, key)
