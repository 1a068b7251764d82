"""The methods of `Consent` that declare personal data, and that say who may see it."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager
from typing import Any, TypeVar

import sqlalchemy as sa

from ..core.audit.audit_log import Actor, current_actor
from ..core.db.transactions import host_transaction, read_transaction
from ..core.errors import InvalidInput
from ..core.identity.users import subject_for
from ..core.runtime import runtime
from ..personal_data import access_log, privacy_settings, write_tracking
from ..personal_data.declaration import declare
from ..personal_data.orm_events import declare_model
from ..personal_data.privacy_settings import PrivacySettings
from ..personal_data.registry import Registry

Model = TypeVar("Model", bound=type)
F = TypeVar("F", bound=Callable[..., object])


class PersonalDataMethods:
    _registry: Registry

    def personal_data(
        self,
        *,
        subject: str,
        purpose: str | None = None,
        fields: Mapping[str, str | None] | Sequence[str] | None = None,
        on_erase: str | None = None,
        title: str | Mapping[str, str] | None = None,
        tenant: str | None = None,
        exclude: Sequence[str] = (),
        replace: Mapping[str, Any] | None = None,
        archive: Sequence[str] = (),
        archive_days: int | None = None,
        category: str | None = None,
        retain_days: int | None = None,
        retain_from: str | None = None,
        on_expire: str | None = None,
        extended_by: Mapping[str, int] | None = None,
        log_reads: bool | None = None,
    ) -> Callable[[Model], Model]:
        """Declare that a model's rows, or some `fields` of them, are the data of `subject`.

        They can then be committed only with consent to their purpose, and withdrawal, export,
        erasure, retention and the access log cover them.
        """
        declaration = declare(
            subject,
            purpose,
            fields,
            on_erase=on_erase,
            title=title,
            tenant=tenant,
            exclude=exclude,
            replace=replace,
            archive=archive,
            archive_days=archive_days,
            category=category,
            retain_days=retain_days,
            retain_from=retain_from,
            on_expire=on_expire,
            extended_by=extended_by,
            log_reads=log_reads,
        )

        def decorate(model: Model) -> Model:
            declare_model(self._registry, model, declaration)
            return model

        return decorate

    def unguarded(self, reason: str) -> AbstractContextManager[None]:
        """Let the writes in this block pass without consent. The audit log gets the reason."""
        return write_tracking.unguarded(reason)

    def on_withdraw(self, key: str) -> Callable[[F], F]:
        """Register a job for the end of a grant: `(subject)` or `(subject, record)`."""
        _require_name(key, '@consent.on_withdraw("newsletter")')

        def register(handler: F) -> F:
            self._registry.on_withdraw.setdefault(key, []).append(handler)
            return handler

        return register

    def on_erase(self, handler: F) -> F:
        """Register what erases data kept elsewhere: `(subject)` or `(subject, profile)`."""
        self._registry.on_erase.append(handler)
        return handler

    def export_section(self, name: str) -> Callable[[F], F]:
        """Register what takes a subject and returns more of their data. A generator is streamed."""
        _require_name(name, '@consent.export_section("files")')

        def register(section: F) -> F:
            self._registry.sections[name] = section
            return section

        return register

    def record_access(
        self,
        who: object,
        resource: str = "profile",
        *,
        action: str = "read",
        reason: str | None = None,
        actor: object = None,
    ) -> None:
        """Log a read that the ORM does not see. `who` may be a list. A failure is only logged."""
        several = who if isinstance(who, list | tuple | set | frozenset) else [who]
        access_log.record_access(
            map(subject_for, several), action, resource, reason, actor_for(actor)
        )

    def privacy_settings(self, who: object) -> PrivacySettings:
        """What others may see: `profile`, and `fields` by name."""
        user = subject_for(who)
        with read_transaction() as store:
            return privacy_settings.read(store, user)

    def set_privacy_settings(
        self, who: object, *, profile: bool | None = None, fields: Mapping[str, bool] | None = None
    ) -> PrivacySettings:
        """True shows, False hides, and what is left out stays as it is."""
        user = subject_for(who, save=True)
        with host_transaction() as store:
            return privacy_settings.change(store, user, profile, fields)

    def require_visible(self, who: object) -> None:
        """Abort with 404 unless the profile is visible, or the caller's own."""
        owner = subject_for(who)
        with read_transaction() as store:
            privacy_settings.require_visible(store, owner)

    def visible_fields(self, who: object, data: Mapping[str, Any]) -> dict[str, Any]:
        """`data` without what its owner hides from the caller. Of a hidden profile, nothing."""
        owner = subject_for(who)
        with read_transaction() as store:
            return privacy_settings.visible_fields(store, owner, data)

    def visible(self, user_id: Any, *fields: str) -> sa.ColumnElement[bool]:
        """For a search: `select(User).where(consent.visible(User.id, "club"), User.club == …)`."""
        with read_transaction() as store:
            return privacy_settings.visible(store, user_id, fields)


def actor_for(who: object) -> Actor | None:
    if who is None:
        return None
    subject = subject_for(who)
    return Actor("user", subject) if subject.kind == "user" else Actor("visitor")


def actor_or_caller(who: object) -> Actor:
    return actor_for(who) or current_actor(runtime())


def _require_name(name: object, example: str) -> None:
    if not isinstance(name, str) or not name:
        raise InvalidInput(f"Give a name in parentheses: {example}.")
