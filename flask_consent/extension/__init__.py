"""The `Consent` extension. Its methods only delegate."""

import re
from collections.abc import Callable, Iterable, Mapping
from contextlib import AbstractContextManager, nullcontext
from datetime import date, datetime
from typing import Any, TypeVar

from flask import Blueprint, Flask
from flask_sqlalchemy import SQLAlchemy

from ..capture import protect_all
from ..capture.secret_fields import secret_fields
from ..catalog import actions
from ..core.db.transactions import host_transaction
from ..core.errors import SetupError
from ..core.identity.profiles import Profile
from ..core.identity.tenants import current_tenant, using_tenant
from ..core.jobs import celery, dispatch
from ..core.runtime import Loaders, Runtime, runtime
from ..notifications.model import Notification
from ..personal_data.registry import Registry
from ..wiring import wire
from .contacts import ContactMethods
from .decisions import DecisionMethods
from .governance import GovernanceMethods
from .minors import MinorMethods
from .personal_data import PersonalDataMethods
from .rights import RightsMethods
from .support import SupportMethods

T = TypeVar("T")
SubjectLoader = TypeVar("SubjectLoader", bound=Callable[[], object])
ProfileLoader = TypeVar("ProfileLoader", bound=Callable[[Any], Profile | None])
Notifier = TypeVar("Notifier", bound=Callable[[Notification], object])
CapabilityLoader = TypeVar("CapabilityLoader", bound=Callable[[Any, str], Iterable[str] | None])
Verifier = TypeVar("Verifier", bound=Callable[[Any, Any], object])
ConsoleLoader = TypeVar("ConsoleLoader", bound=Callable[[str], bool])
TenantLoader = TypeVar("TenantLoader", bound=Callable[[], str | None])

#: A string in the canonical language, or strings by language.
Translated = str | Mapping[str, str]


class Consent(
    DecisionMethods,
    ContactMethods,
    MinorMethods,
    PersonalDataMethods,
    RightsMethods,
    GovernanceMethods,
    SupportMethods,
):
    """Asks for consent, proves it and enforces it.

    `who` is a user, a user's id or a `Subject`. Calls that write join `db.session` and leave the
    commit to you, so an account and its consent are stored together or not at all.
    """

    def __init__(
        self,
        app: Flask | None = None,
        db: SQLAlchemy | None = None,
        *,
        user_model: type | None = None,
    ) -> None:
        self._app = app
        self._db = db
        self._user_model = user_model
        self._loaders = Loaders()
        self._registry = Registry()
        if app is not None:
            self.init_app(app)

    def init_app(
        self, app: Flask, db: SQLAlchemy | None = None, *, user_model: type | None = None
    ) -> None:
        """Set up an app. Nothing touches the database until the first use."""
        if not isinstance(app, Flask):
            raise SetupError(
                f"The first argument is the Flask app, not a {type(app).__name__}."
                " In a factory, write Consent() and then init_app(app, db)."
            )
        if "consent" in app.extensions:
            raise SetupError("Consent is already set up on this app. Import and use that one.")
        ext = Runtime(app, db or self._db, user_model or self._user_model, self._loaders)
        ext.settings.validate()
        wire(app, ext, self._registry)

    # Publishing

    def publish(
        self,
        key: str,
        *,
        title: Translated,
        text: Translated,
        version: str | int | None = None,
        reconsent: bool = True,
        grace_days: int | None = None,
        effective_from: datetime | date | str | None = None,
        **settings: Any,
    ) -> str:
        """Publish a text and return its version. `settings` are those of the catalog file.

        A new key is a document if it is given `type` or `required`. Publishing the same again
        changes nothing, except that it brings a retired key back, with its grants.
        """
        settings.update(title=title, text=text, version=version, reconsent=reconsent)
        settings.update(grace_days=grace_days, effective_from=effective_from)
        with host_transaction() as store:
            return actions.publish(store, key, settings)

    def retire(self, key: str) -> None:
        """Stop asking for a key, and stop counting its grants. Its records and texts stay."""
        with host_transaction() as store:
            actions.retire(store, key)

    # Enforcing

    def protect(self, target: Flask | Blueprint, *keys: str, visitors: bool = True) -> None:
        """Require the required documents, and `keys`, on every route of an app or blueprint.

        Our own routes, static files, login, logout and `exempt` views stay open. With
        `visitors=False`, so does everything for people who are not logged in.
        """
        protect_all.protect(target, keys, visitors=visitors)

    def exempt(self, view: T) -> T:
        """Keep `protect` off a view, a view class or a blueprint."""
        return protect_all.exempt(view)

    def secret_fields(self, *names: str) -> Callable[[T], T]:
        """Name the form fields of a view, view class or blueprint that the prompt asks for again.

        Their values are never written into its page. A `*` in a name stands for any text.
        """
        return secret_fields(*names)

    # Jobs

    def run_jobs(self) -> int:
        """Run whatever is due in all tenants, schedules included. Returns how many succeeded.

        Jobs have transactions of their own, so commit yours first.
        """
        return dispatch.run_due(runtime())

    def init_celery(self, celery_app: Any, app: Flask | None = None) -> None:
        """Run jobs on Celery. Call it in the web app and the workers, and run Celery beat."""
        with app.app_context() if (app := app or self._app) else nullcontext():
            celery.connect(runtime(), celery_app)

    # The host's answers

    def profile_loader(self, loader: ProfileLoader) -> ProfileLoader:
        """Register what returns the `Profile` for a user's id."""
        self._loaders.profile = loader
        return loader

    def notifier(self, channel: str) -> Callable[[Notifier], Notifier]:
        """Register what delivers a `Notification` on a channel. For "email", it replaces ours."""
        if (
            not isinstance(channel, str)
            or not re.fullmatch(r"[a-z][a-z0-9_]{0,31}", channel)
            or channel == "in_app"
        ):
            raise SetupError(
                'Name the channel in lower case, other than in_app: @consent.notifier("push").'
            )

        def register(deliver: Notifier) -> Notifier:
            self._loaders.notifiers[channel] = deliver
            return deliver

        return register

    def subject_loader(self, loader: SubjectLoader) -> SubjectLoader:
        """Register what returns the request's `who`, or None for an anonymous visitor."""
        self._loaders.subject = loader
        return loader

    def capability_loader(self, loader: CapabilityLoader) -> CapabilityLoader:
        """Register what returns a user's capabilities in a tenant: `(user_id, tenant) -> set`."""
        self._loaders.capabilities = loader
        return loader

    def console_loader(self, loader: ConsoleLoader) -> ConsoleLoader:
        """Register what says whether a tenant has the DPO console: `(tenant) -> bool`."""
        self._loaders.console = loader
        return loader

    def guardian_verifier(self, verifier: Verifier) -> Verifier:
        """Register your own check of a guardian: `(guardian_id, minor_id)`.

        It returns the name of its method, None to refuse, or a response that leads to the check.
        """
        self._loaders.guardian_verifier = verifier
        return verifier

    def tenant_loader(self, loader: TenantLoader) -> TenantLoader:
        """Register what returns the request's tenant."""
        self._loaders.tenant = loader
        return loader

    def current_tenant(self) -> str:
        """That of the request, the job or the `tenant` block."""
        return current_tenant(runtime())

    def tenant(self, name: str) -> AbstractContextManager[None]:
        """Work in a tenant: `with consent.tenant("es"):`."""
        return using_tenant(name)
