"""Recording cookie choices, and updating the browser's cookie to match."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import timedelta

from werkzeug.exceptions import TooManyRequests

from ..catalog.model import COOKIE_PREFIX
from ..core import clock
from ..core.db.store import Store
from ..core.identity.subjects import Subject
from ..ledger import current_decisions
from ..ledger.append_records import append
from ..ledger.consent_state import ConsentState
from ..ledger.decisions import Decision
from ..ledger.guardian_interface import guardians
from ..ledger.records import Record
from ..ledger.single_services import allowed_services, only
from ..ledger.visitor_rate_limit import enforce_rate_limit
from . import device_clock, gpc, request_cookie
from .cookie import MAX_COUNTER, Choice, Cookie
from .read_choices import choices_for, refusals_for_minor

# A choice that reaches the server within this time is ordered as if it was made just now.
_IN_TRANSIT = timedelta(seconds=10)


@dataclass(frozen=True)
class ChoiceDetails:
    """What the widget reports about a choice that has already taken effect in the browser."""

    visitor_id: str | None = None
    choice_id: str | None = None
    counter: int | None = None
    #: Seconds since the choice. It can only make a decision older, and never make it last longer.
    age: int = 0
    gpc: bool = False
    #: The cookie had no owner when the choice was made.
    was_logged_out: bool = False


NO_DETAILS = ChoiceDetails()


@dataclass(frozen=True)
class SavedChoices:
    """The result of `save`: the visitor's id, the records and the resulting consent state."""

    visitor: str
    records: list[Record]
    state: ConsentState


def save(
    store: Store,
    subject: Subject,
    decisions: Sequence[Decision],
    details: ChoiceDetails = NO_DETAILS,
) -> SavedChoices:
    """Record the decisions for a user, or else for the browser's visitor, and update the cookie."""
    held = request_cookie.cookie_for_subject(store, subject)
    is_this_browser = held is None or details.visitor_id in (None, held.visitor)
    before = (
        held if held and is_this_browser else request_cookie.new_cookie(store, details.visitor_id)
    )
    cookie = replace(before, counter=_counter(before, decisions, details))
    # If the cookie's counter is higher, it holds a newer choice that the widget will send later.
    sets_cookie = is_this_browser and cookie.counter >= before.counter

    decider = subject if subject.kind == "user" else Subject.visitor(cookie.visitor)
    if decider.kind == "visitor":
        try:
            enforce_rate_limit(store, decider, decisions)
        except TooManyRequests:
            if sets_cookie:
                _refuse_in_cookie(cookie, decisions)
            raise
    # Drop grants that are not allowed. If this raised an error, the widget would retry for ever.
    elif details.choice_id:
        decisions = _permitted(store, decider, decisions, details)
    records = append(store, decider, [_dated(one, cookie, details) for one in decisions])
    catalog, current = current_decisions.read(store, decider)
    if sets_cookie:
        choices = choices_for(catalog, current, cookie)
        if details.counter == before.counter:  # The widget wrote the cookie for this very choice.
            decided = [record.key.removeprefix(COOKIE_PREFIX) for record in records]
            cookie = device_clock.corrected(
                cookie, decided, choices, timedelta(seconds=details.age)
            )
        after = _after(store, subject, cookie, records, choices, details)
        store.pending.after_commit(lambda: request_cookie.set_cookie(after))
    return SavedChoices(cookie.visitor, records, ConsentState(catalog, current, clock.now()))


def write(store: Store, subject: Subject, decisions: Sequence[Decision]) -> list[Record]:
    """Call `save` and return only the records. This implements `Browser.write`."""
    return save(store, subject, decisions).records


def _permitted(
    store: Store, user: Subject, decisions: Sequence[Decision], details: ChoiceDetails
) -> list[Decision]:
    """Leave out what needs a guardian, and what a queued, logged-out choice must not overrule."""
    needed = guardians(store).needed(store, user, [one.key for one in decisions])
    # The categories that cannot be granted, with the services that may still be allowed.
    barred: dict[str, list[str]] = {}
    if details.age and details.was_logged_out:  # Anyone at this browser may have granted it.
        catalog, current = current_decisions.read(store, user)
        for key, held in current.items():
            if _is_current_refusal(held):
                barred[key] = allowed_services(catalog[key], held, clock.now())
    barred |= {key: [] for key in needed}
    return [
        one._replace(services=only(one.services, barred[one.key])) if one.key in barred else one
        for one in decisions
        if one.action != "granted" or one.key not in barred
    ]


def _is_current_refusal(held: current_decisions.CurrentDecision) -> bool:
    return held.action != "granted" and (held.expires_at is None or held.expires_at > clock.now())


def _counter(cookie: Cookie, decisions: Sequence[Decision], details: ChoiceDetails) -> int:
    """Return the cookie's counter after these decisions."""
    if details.counter is not None:
        return details.counter
    if details.choice_id and not cookie.counter:
        return 0  # the counter is unknown, so the ledger orders this choice by its time
    return min(cookie.counter + any(_changes(cookie, one) for one in decisions), MAX_COUNTER)


def _after(
    store: Store,
    subject: Subject,
    cookie: Cookie,
    records: Sequence[Record],
    choices: dict[str, Choice],
    details: ChoiceDetails,
) -> Cookie:
    """Return the cookie as it should be after `records` are written. `choices` are the ledger's."""
    decided = {record.key.removeprefix(COOKIE_PREFIX): record for record in records}
    despite_gpc = details.gpc or gpc.is_on()
    for name, record in decided.items():
        is_news = (record.granted or record.services) and not record.history_only
        if is_news and name in choices and choices[name].despite_gpc != despite_gpc:
            choices[name] = replace(
                choices[name], despite_gpc=despite_gpc and choices[name].allows_something
            )
    if subject.kind == "user":
        choices = refusals_for_minor(store, subject, cookie) | choices
        return replace(cookie, owner=request_cookie.owner_tag(store, subject), choices=choices)
    # After a logout, the cookie still has the account's choices. Keep them, although the visitor
    # has no records of them.
    others = {name: one for name, one in cookie.choices.items() if name not in decided}
    return replace(cookie, choices=choices | others)


def _refuse_in_cookie(cookie: Cookie, decisions: Sequence[Decision]) -> None:
    """Write the refusals to the cookie, so that they take effect before they can be recorded."""
    now = clock.now()
    refusals = {
        one.key.removeprefix(COOKIE_PREFIX): Choice(False, one.version_number, now, now + one.lasts)
        for one in decisions
        if one.action != "granted" and one.lasts
    }
    if refusals:
        request_cookie.set_cookie(replace(cookie, choices={**cookie.choices, **refusals}))


def _changes(cookie: Cookie, decision: Decision) -> bool:
    choice = cookie.choices.get(decision.key.removeprefix(COOKIE_PREFIX))
    if choice is None or choice.granted != (decision.action == "granted"):
        return True
    if choice.slots or decision.services:
        return True
    return choice.granted and gpc.is_on() and not choice.despite_gpc


def _dated(decision: Decision, cookie: Cookie, details: ChoiceDetails) -> Decision:
    """Add the browser's id and counter, the time of the choice and an idempotency key."""
    age = timedelta(seconds=details.age)
    name = details.choice_id or details.counter
    return decision._replace(
        evidence=replace(decision.evidence, browser=cookie.visitor, counter=cookie.counter),
        at=clock.now() - age if age > _IN_TRANSIT else None,
        once=f"{cookie.visitor} {name}" if name else None,
    )
