"""The questions that an app asks: may we, and where does this person stand?"""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import datetime
from functools import lru_cache

from ..catalog.current import current_catalog
from ..catalog.model import COOKIE_PREFIX, Catalog
from ..core import clock
from ..core.db.store import Store
from ..core.identity.subjects import THIS_VISITOR, Subject
from ..web import visitor_session
from . import current_decisions, history
from .browser_interface import browser_of
from .current_decisions import Held
from .guardian_interface import guardians
from .status import ALLOWED, Standing, State, Status, standing_of, state_of, status_of


@dataclass(slots=True)
class Position:
    """A subject's standing decisions at one moment, with the catalog that gives them meaning."""

    catalog: Catalog
    held: dict[str, Held]
    now: datetime
    restricted: bool = False
    unconfirmed: Collection[str] = ()

    def state(self, key: str) -> State:
        return state_of(self.catalog[key], self.held.get(key), self.now)

    def allows(self, key: str) -> bool:
        return self.state(key) in ALLOWED

    def pauses(self, key: str) -> bool:
        """A restriction leaves documents and cookies alone, so that the site stays usable."""
        return self.restricted and self.catalog[key].kind == "purpose"

    def permits(self, key: str) -> bool:
        return self.allows(key) and not self.pauses(key)

    def status(self, key: str) -> Status:
        return status_of(
            self.catalog[key],
            self.held.get(key),
            self.now,
            paused=self.pauses(key),
            unconfirmed=key in self.unconfirmed,
        )

    def statuses(self) -> dict[str, Status]:
        """Every key in force, and any other that the subject has decided on."""
        return {
            entry.key: self.status(entry.key)
            for entry in self.catalog
            if entry.key in self.held or entry.in_force(self.now)
        }

    def ever_granted(self) -> set[str]:
        """The keys on which a no would end a grant, even one that has lapsed."""
        return {key for key, one in self.held.items() if one.action == "granted"}

    def standing(self) -> Standing:
        return standing_of(map(self.state, self.catalog.required_documents(self.now)))


def position(
    store: Store, subject: Subject, keys: tuple[str, ...] | None = None, *, cookies: bool = True
) -> Position:
    """Over `keys`, or over all keys, where `cookies=False` leaves the browser out of it."""
    some_cookies, only_cookies = _about_cookies(keys) if keys else (cookies, False)
    known = (
        None
        if only_cookies and subject is THIS_VISITOR
        else visitor_session.known_as(store, subject)
    )
    catalog, rows = current_decisions.fetch(store, known, keys)
    held = current_decisions.held_in(rows)
    if some_cookies and (browser := browser_of(store, subject)):
        held = browser.read(store, catalog, subject, held)
    return Position(catalog, held, clock.now(), current_decisions.is_restricted(rows))


def full_position(store: Store, subject: Subject) -> Position:
    """For showing someone where they stand. It also knows what they should confirm."""
    now = position(store, subject)
    now.unconfirmed = guardians(store).unconfirmed(store, subject)
    return now


def position_unless_granted(
    store: Store, subject: Subject, keys: tuple[str, ...]
) -> Position | None:
    """Like `position`, but may return None where every key is granted, which spares the work."""
    if subject is THIS_VISITOR or _about_cookies(keys)[0]:
        return position(store, subject, keys)
    catalog, rows = current_decisions.fetch(store, subject, keys)
    if current_decisions.are_plain_grants(catalog, rows, len(keys)):
        return None
    return Position(
        catalog, current_decisions.held_in(rows), clock.now(), current_decisions.is_restricted(rows)
    )


@lru_cache(maxsize=512)
def _about_cookies(keys: tuple[str, ...]) -> tuple[bool, bool]:
    found = [key.startswith(COOKIE_PREFIX) for key in keys]
    return any(found), all(found)


def has_consent(store: Store, subject: Subject, key: str) -> bool:
    now = position_unless_granted(store, subject, (key,))
    return now is None or now.permits(key)


def had_consent(store: Store, subject: Subject, key: str, at: datetime) -> bool:
    """As it stood at `at`, by the times of the decisions and the catalog of that moment."""
    at = clock.aware(at, "at")
    entry = current_catalog(store)[key].as_of(at)
    held = None
    for _, row in history.rows(store, subject, key):
        if row.at <= at and (not row.history_only or held is None or row.at > held.at):
            held = Held(row.action, row.version_number, row.at, row.expires_at)
    return state_of(entry, held, at) in ALLOWED
