"""The tenant's settings and retention policies, which a DPO can change."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import islice
from typing import Any

from ..core import retention_periods
from ..core.audit import capabilities, second_approvals
from ..core.audit.audit_log import Actor
from ..core.audit.capabilities import DPO_WRITE
from ..core.db.schema import subjects
from ..core.db.store import Store
from ..core.errors import InvalidInput
from ..core.identity import tenant_settings
from ..core.identity.users import all_users, user_model_mapper, user_subject
from ..minors import ages
from ..personal_data.registry import datasets
from ..rights import retention
from ..support import operators
from . import deadlines, deletion_approvals

#: The most users that `_has_colleague` checks.
_MOST_ASKED = 20_000


@dataclass(frozen=True)
class Policy:
    """The retention policy of one data category, as the console shows it."""

    category: str
    #: The titles of the app's models in this category.
    covers: list[str]
    #: `days` and `action` are the tenant's own choice. Without one, `default_days` applies.
    days: int | None
    action: str | None
    default_days: int | None


def read(store: Store) -> dict[str, Any]:
    return {
        "age_of_consent": tenant_settings.read(store, ages.SETTING),
        "jurisdiction": deadlines.jurisdiction(store),
        "deadline_days": tenant_settings.read(store, deadlines.DAYS_SETTING),
        "four_eyes": not second_approvals.is_waived(store),
        operators.SETTING: bool(tenant_settings.read(store, operators.SETTING)),
    }


def change(store: Store, actor: Actor, changes: Mapping[str, Any]) -> dict[str, Any]:
    """Change the settings named in `changes`, and return all settings.

    Turning second approvals off needs a second approval, unless nobody else could give it.
    """
    before = read(store)
    for name, wish in ((name, wish) for name, wish in changes.items() if wish != before[name]):
        if name == "age_of_consent":
            ages.set_age_of_consent(store, wish)
            continue
        if name == "jurisdiction" and wish not in deadlines.TERMS:
            raise InvalidInput(f"The jurisdiction is one of: {', '.join(deadlines.TERMS)}.")
        if name == "deadline_days" and wish is not None:
            retention_periods.checked_days(wish, name)
        if name == "four_eyes" and not wish and _has_colleague(store, actor):
            act = second_approvals.ApprovableAction("four_eyes.off", "Turning second approvals off")
            second_approvals.require(store, act, actor)
        tenant_settings.change(store, name, wish)
    return read(store)


def policies(store: Store) -> list[Policy]:
    """Return the policies that a tenant can set: the app's categories, then the extension's."""
    chosen, ext = retention_periods.policies(store), store.runtime
    settable = [
        one
        for one in datasets(ext)
        if one.dated_by is not None and (one.tenant or not ext.loaders.tenant)
    ]
    found = []
    for category in dict.fromkeys(
        [*sorted(one.category for one in settable), *retention_periods.INTERNAL]
    ):
        covered, policy = (
            [one for one in settable if one.category == category],
            chosen.get(category),
        )
        default = retention_periods.INTERNAL.get(category) or max(
            one.declared.retain_days or 0 for one in covered
        )
        titles = list(dict.fromkeys(one.title for one in covered))
        days, action = (policy.days, policy.action) if policy else (None, None)
        found.append(Policy(category, titles, days, action, default or None))
    return found


def set_policy(
    store: Store, actor: Actor, category: str, days: int | None, action: str | None
) -> None:
    """Set a category's retention policy. Removing data sooner needs a second approval."""
    retention.check_policy(store, category, days, action)
    deletion_approvals.require_for_period(store, actor, category, days, action)
    retention.set_policy(store, category, days, action)


def _has_colleague(store: Store, actor: Actor) -> bool:
    """Return whether any other user could give a second approval.

    The app's capability loader answers for one user at a time. If there are too many users to
    check, assume that one of them could.
    """
    ext = store.runtime
    known = store.select(subjects, subjects.c.ref).where(
        subjects.c.kind == "user", subjects.c.ref.is_not(None)
    )
    if user_model_mapper(ext) is None:
        users = [user_subject(ext, row.ref) for row in store.rows(known.limit(_MOST_ASKED + 1))]
    else:
        users = list(islice(all_users(ext), _MOST_ASKED + 1))
    return len(users) > _MOST_ASKED or any(
        capabilities.has_capability(ext, Actor("user", one), DPO_WRITE)
        for one in users
        if one != actor.user
    )
