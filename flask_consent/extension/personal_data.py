"""The methods of `Consent` for declaring personal data, the access log and privacy settings."""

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
        """Return a class decorator that declares which personal data a model holds.

        The data can then be committed only with consent to its purpose. Withdrawal, export,
        erasure, retention and the access log also cover it.

        - `subject` is the column that holds the user's id, or a path of to-one relationships such
          as `"order.user_id"`.
        - `purpose` is the key that the user must have granted before the data is stored.
        - `fields` declares single columns instead of whole rows. It is a list of columns that all
          need `purpose`, or a mapping from each column to its key or `None`. A mapping together
          with `purpose` declares whole rows as well.
        - `on_erase` is what an erasure does: `"delete"`, `"anonymize"` or `"archive"`.
        - `title` is the model's name on pages: a string, or one string for each language.
        - `tenant` is the column that names a row's tenant. Without it, a row belongs to all
          tenants.
        - `exclude` lists columns that are erased but never exported.
        - `replace` maps a column to the value that it gets when it is emptied, or to a function
          that returns the value.
        - `archive` lists the columns that are copied into the vault, and `archive_days` says how
          long they are kept there.
        - `category` is the name under which `set_retention()` finds the model. It defaults to the
          table's name.
        - `retain_days` is how long the data is kept, counted from the date in the column
          `retain_from`.
        - `on_expire` is what happens after that period. It defaults to `on_erase`.
        - `extended_by` maps a key to a longer period in days, for people who have granted that key.
        - `log_reads=False` keeps reads of the model out of the access log.

        Raises `InvalidInput` for an invalid option. Run `flask consent check` to find declarations
        that do not fit their model.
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
        """Return a context manager in which declared data can be written without consent.

        The session is flushed before and after the block, and you must still commit. The audit log
        gets an entry with `reason` for each person whose consent was missing.
        """
        return write_tracking.unguarded(reason)

    def on_withdraw(self, key: str) -> Callable[[F], F]:
        """Return a decorator that registers a handler for when a grant of `key` is taken back.

        The handler takes `(subject)` or `(subject, record)`. It runs in a job after a withdrawal or
        a refusal has ended a grant, unless the key has been granted again by then. It does not run
        when a grant expires.

        It may be called twice. `db.session` is committed after it returns.
        """
        _require_name(key, '@consent.on_withdraw("newsletter")')

        def register(handler: F) -> F:
            self._registry.on_withdraw.setdefault(key, []).append(handler)
            return handler

        return register

    def on_erase(self, handler: F) -> F:
        """Register a handler that erases a person's data in places other than your models.

        The handler takes `(subject)` or `(subject, profile)`, where `profile` is the `Profile` from
        before the erasure. It runs after the declared data is erased. If it raises an exception in
        a job, the job is retried, so it must be safe to call twice.
        """
        self._registry.on_erase.append(handler)
        return handler

    def export_section(self, name: str) -> Callable[[F], F]:
        """Return a decorator that registers a function `(subject)` to add data to each export.

        The function returns JSON values, which appear under `name` in the export's `sections`. If
        it is a generator, its items are streamed as a list.
        """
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
        """Add an entry to the access log, for a read that does not load ORM objects.

        `who` is the person whose data was read, or a list of people. `resource` names the data, and
        `action` what was done with it. The person can see `reason`.

        You do not need to commit. In a request the entry is written after the response, and
        elsewhere immediately. If writing fails, the error is logged and not raised.
        """
        several = who if isinstance(who, list | tuple | set | frozenset) else [who]
        access_log.record_access(
            map(subject_for, several), action, resource, reason, actor_for(actor)
        )

    def privacy_settings(self, who: object) -> PrivacySettings:
        """Return the `PrivacySettings` of `who`, which say what other people may see."""
        user = subject_for(who)
        with read_transaction() as store:
            return privacy_settings.read(store, user)

    def set_privacy_settings(
        self, who: object, *, profile: bool | None = None, fields: Mapping[str, bool] | None = None
    ) -> PrivacySettings:
        """Change what other people may see, and return the new `PrivacySettings`. You must commit.

        `profile` applies to the whole profile, and `fields` to single fields by name. `True` shows
        and `False` hides. Whatever you leave out stays as it is.

        Raises `InvalidInput` if `who` is not a user, or a field is not in `CONSENT_PROFILE_FIELDS`.
        """
        user = subject_for(who, save=True)
        with host_transaction() as store:
            return privacy_settings.change(store, user, profile, fields)

    def require_visible(self, who: object) -> None:
        """Abort with 404 unless the profile of `who` is visible or is the caller's own.

        A profile is hidden until its owner shows it, and while its owner is restricted.
        """
        owner = subject_for(who)
        with read_transaction() as store:
            privacy_settings.require_visible(store, owner)

    def visible_fields(self, who: object, data: Mapping[str, Any]) -> dict[str, Any]:
        """Return a copy of `data` without the fields that its owner `who` hides.

        Fields that are not in `CONSENT_PROFILE_FIELDS` are kept. If the whole profile is hidden,
        the result is empty. The owner always gets everything.
        """
        owner = subject_for(who)
        with read_transaction() as store:
            return privacy_settings.visible_fields(store, owner, data)

    def visible(self, user_id: Any, *fields: str) -> sa.ColumnElement[bool]:
        """Return a SQL condition that is true for users who show their profile and all `fields`.

        `user_id` is the column that holds a user's id. Name every field that the query filters or
        sorts by, or the results would reveal a hidden value::

            select(User).where(consent.visible(User.id, "club"), User.club == "Oslo")

        Raises `InvalidInput` if a field is not in `CONSENT_PROFILE_FIELDS`.
        """
        with read_transaction() as store:
            return privacy_settings.visible(store, user_id, fields)


def actor_for(who: object) -> Actor | None:
    """Return the audit log's actor for an `actor=` argument, or `None` if none was given."""
    if who is None:
        return None
    subject = subject_for(who)
    return Actor("user", subject) if subject.kind == "user" else Actor("visitor")


def actor_or_caller(who: object) -> Actor:
    """Return the actor for an `actor=` argument, which defaults to the current caller."""
    return actor_for(who) or current_actor(runtime())


def _require_name(name: object, example: str) -> None:
    if not isinstance(name, str) or not name:
        raise InvalidInput(f"Give a name in parentheses: {example}.")
