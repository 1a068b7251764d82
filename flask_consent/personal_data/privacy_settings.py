"""Privacy settings: which parts of a profile others may see. All are hidden by default."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import sqlalchemy as sa
from flask import abort

from ..core import retention_periods
from ..core.audit import audit_log
from ..core.crypto.keyring import get_keyring
from ..core.db.schema import profile_visibility, subjects
from ..core.db.store import Store
from ..core.errors import InvalidInput, did_you_mean
from ..core.identity import pseudonyms
from ..core.identity.impersonation import refuse_if_impersonating
from ..core.identity.subjects import Subject
from ..core.identity.users import current_subject
from ..core.runtime import Runtime
from ..ledger.sql_filter import is_restricted, names_user, require_user_column

_PROFILE = ""
_SHOWN = (
    sa.select(profile_visibility.c.name, is_restricted(subjects).label("restricted"))
    .join_from(subjects, profile_visibility, profile_visibility.c.subject_id == subjects.c.id)
    .where(pseudonyms.NAMED)
)


@dataclass(frozen=True)
class PrivacySettings:
    """A user's choices about which parts of their profile other people may see.

    Everything is hidden until the user chooses to show it.
    """

    #: Whether other people may see the profile at all.
    profile: bool
    #: For each name in `CONSENT_PROFILE_FIELDS`, whether other people may see that field. A field
    #: is visible only while `profile` is true as well.
    fields: dict[str, bool]


def read(store: Store, user: Subject) -> PrivacySettings:
    return _read(store, user)[0]


def change(
    store: Store, user: Subject, profile: bool | None, fields: Mapping[str, bool] | None
) -> PrivacySettings:
    """Update a user's privacy settings and return them. A setting that is left out is unchanged."""
    refuse_if_impersonating()
    wishes = {_checked(store.runtime, name): wish for name, wish in (fields or {}).items()}
    wishes |= {} if profile is None else {_PROFILE: profile}
    if user.kind != "user":
        raise InvalidInput("Only a user has privacy settings.")
    if not all(isinstance(wish, bool) for wish in wishes.values()):
        raise InvalidInput("A privacy setting is true or false.")
    get_keyring(store)
    owner, before = pseudonyms.lock(store, user), read(store, user)
    store.delete(
        profile_visibility,
        (profile_visibility.c.subject_id == owner.id) & profile_visibility.c.name.in_(wishes),
    )
    store.insert(
        profile_visibility,
        [{"subject_id": owner.id, "name": name} for name in wishes if wishes[name]],
    )
    if (after := read(store, user)) != before:
        details = {"changes": {"old": before, "new": after}}
        event = audit_log.Event(
            "privacy_settings.change", owner, None, details, retention_periods.OPERATIONAL
        )
        audit_log.write(store, [event])
        store.pending.warn_if_uncommitted("privacy settings")
    return after


def require_visible(store: Store, owner: Subject) -> None:
    """Abort with a 404 unless the current subject may see the owner's profile."""
    settings = _for_viewer(store, owner)
    if settings is not None and not settings.profile:
        abort(404)


def visible_fields(store: Store, owner: Subject, data: Mapping[str, Any]) -> dict[str, Any]:
    """Return the items of `data` that the current subject may see.

    A name that has no privacy setting is visible whenever the profile is.
    """
    settings = _for_viewer(store, owner)
    if settings is None:
        return dict(data)
    kept = (name for name in data if settings.profile and settings.fields.get(name, True))
    return {name: data[name] for name in kept}


def visible(store: Store, user_id: Any, fields: tuple[str, ...]) -> sa.ColumnElement[bool]:
    """Return a condition for the unrestricted users who show their profile and all these fields."""
    require_user_column(store, user_id, "visible")
    get_keyring(store)
    subject = subjects.alias()

    def shows(name: str) -> sa.ColumnElement[bool]:
        row = profile_visibility.alias()
        found = sa.exists().where(row.c.subject_id == subject.c.id, row.c.name == name)
        return found.correlate(subject)

    return (
        sa.exists()
        .where(subject.c.tenant == store.tenant, subject.c.kind == "user")
        .where(names_user(subject.c.ref, user_id), ~is_restricted(subject), shows(_PROFILE))
        .where(*(shows(_checked(store.runtime, name)) for name in fields))
        .correlate_except(subject)
    )


def _for_viewer(store: Store, owner: Subject) -> PrivacySettings | None:
    """Return the settings that apply to the viewer, or None for the owner, who sees everything."""
    if owner.kind == "user" and current_subject(store.runtime) == owner:
        return None
    settings, restricted = _read(store, owner)
    return PrivacySettings(False, settings.fields) if restricted else settings


def _read(store: Store, user: Subject) -> tuple[PrivacySettings, bool]:
    """Return the user's settings, and whether processing of their data is restricted."""
    get_keyring(store)
    rows = store.rows(
        _SHOWN, latest=store.pending.snapshot_is_stale, **pseudonyms.lookup(store, user)
    )
    names = {row.name for row in rows}
    fields = {name: name in names for name in store.runtime.settings.profile_fields or ()}
    return PrivacySettings(_PROFILE in names, fields), any(row.restricted for row in rows)


def _checked(ext: Runtime, name: str) -> str:
    known = ext.settings.profile_fields or ()
    if name not in known:
        advice = did_you_mean(name, known) or "CONSENT_PROFILE_FIELDS lists those that are."
        raise InvalidInput(f"{name!r} is not a field that can be shown or hidden. {advice}")
    return name
