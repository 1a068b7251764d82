"""What a DPO sets for the tenant."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import timedelta
from typing import Any

from ..core import clock, four_eyes, periods, tenant_settings
from ..core.audit import Actor
from ..core.capabilities import DPO_WRITE
from ..core.errors import InvalidInput
from ..core.schema import audit
from ..core.store import Store
from ..minors import ages
from ..personal_data.registry import datasets
from ..rights import retention
from ..support import operators
from . import deadlines

#: For so long after acting in the console, someone counts as a second DPO.
_PRESENT_FOR = timedelta(days=90)


@dataclass(frozen=True)
class Policy:
    category: str
    #: The titles of the host's models in it.
    covers: list[str]
    #: What the tenant has set, and what holds without that.
    days: int | None
    action: str | None
    default_days: int | None


def read(store: Store) -> dict[str, Any]:
    return {
        "age_of_consent": tenant_settings.read(store, ages.SETTING),
        "jurisdiction": deadlines.jurisdiction(store),
        "deadline_days": tenant_settings.read(store, deadlines.DAYS_SETTING),
        "four_eyes": not four_eyes.is_waived(store),
        operators.SETTING: bool(tenant_settings.read(store, operators.SETTING)),
    }


def change(store: Store, actor: Actor, wishes: Mapping[str, Any]) -> dict[str, Any]:
    """What is left out stays as it is."""
    before = read(store)
    for name, wish in ((name, wish) for name, wish in wishes.items() if wish != before[name]):
        if name == "age_of_consent":
            ages.set_age_of_consent(store, wish)
            continue
        if name == "jurisdiction" and wish not in deadlines.TERMS:
            raise InvalidInput(f"The jurisdiction is one of: {', '.join(deadlines.TERMS)}.")
        if name == "deadline_days" and wish is not None:
            periods.checked_days(wish, name)
        if name == "four_eyes" and not wish and _has_colleague(store, actor):
            act = four_eyes.Act("four_eyes.off", "Turning second approvals off")
            four_eyes.require(store, act, actor)
        tenant_settings.change(store, name, wish)
    return read(store)


def policies(store: Store) -> list[Policy]:
    """The host's categories that a tenant can set, and then ours."""
    chosen, app = periods.policies(store), store.runtime
    settable = [
        one
        for one in datasets(app)
        if one.dated_by is not None and (one.tenant or not app.loaders.tenant)
    ]
    found = []
    for category in dict.fromkeys([*sorted(one.category for one in settable), *periods.OWN]):
        covered, policy = (
            [one for one in settable if one.category == category],
            chosen.get(category),
        )
        default = periods.OWN.get(category) or max(one.declared.retain_days or 0 for one in covered)
        titles = list(dict.fromkeys(one.title for one in covered))
        days, action = (policy.days, policy.action) if policy else (None, None)
        found.append(Policy(category, titles, days, action, default or None))
    return found


def set_policy(
    store: Store, actor: Actor, category: str, days: int | None, action: str | None
) -> None:
    """Shortening the legal period destroys evidence, so it needs a second person."""
    if category == periods.LEGAL:
        wanted = periods.OWN[category] if days is None else periods.checked_days(days, "days")
        if wanted < periods.own(store)[category].days:
            why = "Shortening the legal period"
            act = four_eyes.Act("retention.shorten", why, details={"days": days}, is_waivable=True)
            four_eyes.require(store, act, actor)
    retention.set_policy(store, category, days, action)


def _has_colleague(store: Store, actor: Actor) -> bool:
    """The host cannot be asked who its DPOs are, so this goes by who has acted as one."""
    own = actor.row(store)
    query = store.select(audit, audit.c.id).where(
        audit.c.role == DPO_WRITE, audit.c.actor_id != (own and own.id)
    )
    return bool(store.rows(query.where(audit.c.at > clock.now() - _PRESENT_FOR).limit(1)))
