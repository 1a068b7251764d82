"""Decisions that allow single services of a cookie category.

Such a decision is a refusal or a withdrawal of the category, with the ids of the services that are
excepted. Code that knows nothing of services therefore reads it as a no.
"""

from collections.abc import Collection, Mapping, Sequence
from datetime import datetime

from ..catalog.model import Catalog, Entry
from ..core.errors import StaleVersion
from .current_decisions import CurrentDecision
from .decisions import Decision
from .status import ALLOWED, singly_allowed, state_of


def allowed_services(entry: Entry, held: CurrentDecision | None, now: datetime) -> list[str]:
    """Return the ids of the services in force that a decision allows, singly or all together."""
    if state_of(entry, held, now) in ALLOWED:
        return list(entry.service_slots(entry.shown(now).number))
    return singly_allowed(entry, held, now)


def decision_on_service(
    entry: Entry, held: CurrentDecision | None, now: datetime
) -> CurrentDecision | None:
    """Return what `held`, the decision on a category, says about the service `entry`."""
    number = entry.shown(now).number
    if held is None or entry.service_id not in entry.service_slots(number):
        return None
    if entry.service_id in entry.unchanged_services(held.services, held.version_number, now):
        return held._replace(action="granted", version_number=number, services=())
    return held._replace(services=())


def only(services: Sequence[str], allowed: Collection[str]) -> tuple[str, ...]:
    return tuple(id for id in services if id in allowed)


def as_category_decisions(
    catalog: Catalog,
    decisions: Sequence[Decision],
    current: Mapping[str, CurrentDecision],
    now: datetime,
) -> list[Decision]:
    """Replace each decision on a service with one on its category that leaves the others as is."""
    found = {one.key: one for one in decisions if catalog[one.key].service_id is None}
    for decision in decisions:
        service = catalog[decision.key]
        if service.service_id is not None:
            entry = catalog[service.category_key]
            before = found.get(entry.key)
            held = _as_current(before, now) if before else current.get(entry.key)
            found[entry.key] = _with_service(entry, held, decision, service.service_id, now)
    return list(found.values())


def _as_current(decision: Decision, now: datetime) -> CurrentDecision:
    return CurrentDecision(
        decision.action, decision.version_number, now, decision.expires_at, decision.services
    )


def _with_service(
    entry: Entry, held: CurrentDecision | None, decision: Decision, id: str, now: datetime
) -> Decision:
    is_grant, listed = decision.action == "granted", entry.service_slots(decision.version_number)
    if is_grant and id not in listed:
        raise StaleVersion(decision.key, "the service is no longer in its category")
    if is_grant and held and state_of(entry, held, now) in ALLOWED:
        # The whole category is granted already. Allowing one service must not prolong that.
        return decision._replace(key=entry.key, expires_at=held.expires_at)
    others = entry.unchanged_services(
        allowed_services(entry, held, now), decision.version_number, now
    )
    services = only(list(listed), {*others, id} if is_grant else {*others} - {id})
    return decision._replace(key=entry.key, action="refused", either_no=True, services=services)
