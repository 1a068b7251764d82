"""The `Consent` extension. Its methods only delegate."""

import re
from collections.abc import Callable, Iterable, Mapping
from contextlib import AbstractContextManager, nullcontext
from datetime import date, datetime
from typing import Any, TypeVar

import sqlalchemy as sa
from flask import Blueprint, Flask
from flask_sqlalchemy import SQLAlchemy

from .capture import protection, ticks
from .catalog import editing
from .core.errors import SetupError
from .core.jobs import celery, dispatch
from .core.profiles import Profile
from .core.runtime import Loaders, Runtime, runtime
from .core.subjects import Subject
from .core.tenants import using_tenant
from .core.transactions import joined, reading
from .core.users import subject_for
from .ledger import checking, condition, history, linking
from .ledger.recording import record_one
from .ledger.records import Record
from .ledger.status import Standing, Status
from .notifications.model import Notification
from .wiring import wire

T = TypeVar("T")
SubjectLoader = TypeVar("SubjectLoader", bound=Callable[[], object])
ProfileLoader = TypeVar("ProfileLoader", bound=Callable[[Any], Profile | None])
Notifier = TypeVar("Notifier", bound=Callable[[Notification], object])
TenantLoader = TypeVar("TenantLoader", bound=Callable[[], str | None])

#: A string in the canonical language, or strings by language.
Translated = str | Mapping[str, str]


class Consent:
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
        if app is not None:
            self.init_app(app)

    def init_app(
        self, app: Flask, db: SQLAlchemy | None = None, *, user_model: type | None = None
    ) -> None:
        """Set up an app. Nothing touches the database until the first use."""
        if "consent" in app.extensions:
            raise SetupError("Consent is already set up on this app. Import and use that one.")
        state = Runtime(app, db or self._db, user_model or self._user_model, self._loaders)
        state.settings.validate()
        wire(app, state)

    # Deciding

    def grant(
        self,
        who: object,
        key: str,
        *,
        version: str | None = None,
        method: str = "web",
        language: str | None = None,
        expires_at: datetime | None = None,
        metadata: Mapping[str, Any] | None = None,
    ) -> Record:
        """Record a yes to the text in force. Raises `StaleVersion` if `version` is another."""
        return record_one(
            who,
            key,
            "granted",
            version=version,
            method=method,
            language=language,
            expires_at=expires_at,
            metadata=metadata,
        )

    def refuse(
        self,
        who: object,
        key: str,
        *,
        version: str | None = None,
        method: str = "web",
        language: str | None = None,
        metadata: Mapping[str, Any] | None = None,
    ) -> Record:
        """Record a no. It ends any grant."""
        return record_one(
            who,
            key,
            "refused",
            version=version,
            method=method,
            language=language,
            metadata=metadata,
        )

    def withdraw(
        self,
        who: object,
        key: str,
        *,
        version: str | None = None,
        method: str = "web",
        language: str | None = None,
        metadata: Mapping[str, Any] | None = None,
    ) -> Record:
        """Record that a grant is taken back. The record names the text that was granted."""
        return record_one(
            who,
            key,
            "withdrawn",
            version=version,
            method=method,
            language=language,
            metadata=metadata,
        )

    def record_form(self, who: object, *, required: Iterable[str] = ()) -> list[Record]:
        """Record the ticked boxes of the submitted form.

        Records nothing and raises `ConsentRequired` if a box that was rendered as required, or a
        key in `required`, is neither ticked nor already granted.
        """
        subject = subject_for(who, save=True)
        with joined() as store:
            return ticks.record_form(store, subject, required)

    def link(self, subject: Subject, user: object) -> None:
        """Join a visitor or a verified contact to an account. The newer decision on a key wins."""
        account = subject_for(user, save=True)
        with joined() as store:
            linking.link(store, subject_for(subject), account)

    def unlink(self, who: object) -> None:
        """Part an id from its records, after a bulk or raw delete. The proof stays."""
        linking.unlink(subject_for(who))

    # Checking

    def has_consent(self, who: object, key: str, *, at: datetime | None = None) -> bool:
        """Whether processing is allowed now or, with `at`, whether it was then."""
        subject = subject_for(who)
        with reading() as store:
            if at is not None:
                return checking.had_consent(store, subject, key, at)
            return checking.has_consent(store, subject, key)

    def needs_reconsent(self, who: object, key: str) -> bool:
        """Whether a grant is in grace, outdated or expired, and can be given again."""
        subject = subject_for(who)
        with reading() as store:
            return checking.position(store, subject, (key,)).status(key).needs_reconsent

    def status(self, who: object) -> dict[str, Status]:
        """The status of every key in force, and of any other that was decided on."""
        subject = subject_for(who)
        with reading() as store:
            return checking.position(store, subject).statuses()

    def standing(self, who: object) -> Standing:
        """Over the required documents: "active", "grace" or "inactive"."""
        subject = subject_for(who)
        with reading() as store:
            return checking.position(store, subject, cookies=False).standing()

    def history(self, who: object, key: str | None = None) -> list[Record]:
        """The records, oldest first."""
        subject = subject_for(who)
        with reading() as store:
            return history.history(store, subject, key)

    def consented(self, key: str, user_id: Any) -> sa.ColumnElement[bool]:
        """`has_consent` as SQL: `select(User).where(consent.consented(key, User.id))`."""
        with reading() as store:
            return condition.consented(store, key, user_id)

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
        changes nothing.
        """
        settings.update(title=title, text=text, version=version, reconsent=reconsent)
        settings.update(grace_days=grace_days, effective_from=effective_from)
        with joined() as store:
            return editing.publish(store, key, settings)

    def retire(self, key: str) -> None:
        """Stop asking for a key, and end its grants. Its records and texts stay."""
        with joined() as store:
            editing.retire(store, key)

    # Enforcing

    def protect(self, target: Flask | Blueprint, *keys: str, visitors: bool = True) -> None:
        """Require the required documents, and `keys`, on every route of an app or blueprint.

        Our own routes, static files, login, logout and `exempt` views stay open. With
        `visitors=False`, so does everything for people who are not logged in.
        """
        protection.protect(target, keys, visitors=visitors)

    def exempt(self, view: T) -> T:
        """Keep `protect` off a view, a view class or a blueprint."""
        return protection.exempt(view)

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

    def tenant_loader(self, loader: TenantLoader) -> TenantLoader:
        """Register what returns the request's tenant."""
        self._loaders.tenant = loader
        return loader

    def tenant(self, name: str) -> AbstractContextManager[None]:
        """Work in a tenant: `with consent.tenant("es"):`."""
        return using_tenant(name)
