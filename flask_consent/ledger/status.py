"""What a standing decision amounts to, given the catalog and the time."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from typing import Literal

from ..catalog.model import Entry
from .current_decisions import CurrentDecision

State = Literal["undecided", "granted", "grace", "outdated", "expired", "refused", "withdrawn"]
Standing = Literal["active", "grace", "inactive"]

#: The states in which processing is allowed.
ALLOWED = ("granted", "grace")


@dataclass(frozen=True)
class Status:
    """Where a subject stands on one key."""

    key: str
    state: State
    #: The version that was decided on.
    version: str | None
    #: The version in force.
    current_version: str | None
    at: datetime | None
    expires_at: datetime | None
    grace_ends_at: datetime | None
    #: Processing is restricted, so `has_consent` is false whatever the state.
    paused: bool = False
    #: A guardian granted it, and the person has come of age since.
    unconfirmed: bool = False

    @property
    def granted(self) -> bool:
        return self.state in ALLOWED

    @property
    def needs_reconsent(self) -> bool:
        is_due = self.unconfirmed or self.state in ("grace", "outdated", "expired")
        return is_due and self.current_version is not None


def state_of(entry: Entry, held: CurrentDecision | None, now: datetime) -> State:
    if held is None:
        return "granted" if entry.kind == "notice" and entry.in_force(now) else "undecided"
    if held.action != "granted":
        return held.action
    if entry.retired_at is not None or (held.expires_at is not None and held.expires_at <= now):
        return "expired"
    deadline = entry.deadline(held.version_number, now)
    if deadline is None:
        return "granted"
    return "grace" if now < deadline else "outdated"


def status_of(
    entry: Entry, held: CurrentDecision | None, now: datetime, *, paused: bool, unconfirmed: bool
) -> Status:
    state, current = state_of(entry, held, now), entry.in_force(now)
    return Status(
        key=entry.key,
        state=state,
        version=entry.version(held.version_number).label if held else None,
        current_version=current.label if current else None,
        at=held.at if held else None,
        expires_at=held.expires_at if held else None,
        grace_ends_at=entry.deadline(held.version_number, now)
        if held and state == "grace"
        else None,
        paused=paused,
        unconfirmed=unconfirmed and state in ALLOWED,
    )


def standing_of(required: Iterable[State]) -> Standing:
    found = set(required)
    if not found.issubset(ALLOWED):
        return "inactive"
    return "grace" if "grace" in found else "active"
