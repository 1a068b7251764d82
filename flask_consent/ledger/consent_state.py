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
from .current_decisions import CurrentDecision
from .guardian_interface import guardians
from .status import ALLOWED, Standing, State, Status, standing_of, state_of, status_of


@dataclass(slots=True)
class ConsentState:
    """A subject's standing decisions at one moment, with the catalog that gives them meaning."""

    catalog: Catalog
    decisions: dict[str, CurrentDecision]
    now: datetime
    restricted: bool = False
    unconfirmed: Collection[str] = ()

    def state_of(self, key: str) -> State:
        return state_of(self.catalog[key], self.decisions.get(key), self.now)

    def is_granted(self, key: str) -> bool:
        return self.state_of(key) in ALLOWED

    def is_paused(self, key: str) -> bool:
        """A restriction leaves documents and cookies alone, so that the site stays usable."""
        return self.restricted and self.catalog[key].kind == "purpose"

    def may_process(self, key: str) -> bool:
        return self.is_granted(key) and not self.is_paused(key)

    def status(self, key: str) -> Status:
        return status_of(
            self.catalog[key],
            self.decisions.get(key),
            self.now,
            paused=self.is_paused(key),
            unconfirmed=key in self.unconfirmed,
        )

    def statuses(self) -> dict[str, Status]:
        """Every key in force, and any other that the subject has decided on."""
        return {
            entry.key: self.status(entry.key)
            for entry in self.catalog
            if entry.key in self.decisions or entry.in_force(self.now)
        }

    def ever_granted(self) -> set[str]:
        """The keys on which a no would end a grant, even one that has lapsed."""
        return {key for key, one in self.decisions.items() if one.action == "granted"}

    def standing(self) -> Standing:
        return standing_of(map(self.state_of, self.catalog.required_documents(self.now)))


def load_consent_state(
    store: Store, subject: Subject, keys: tuple[str, ...] | None = None, *, cookies: bool = True
) -> ConsentState:
    """Over `keys`, or over all keys, where `cookies=False` leaves the browser out of it."""
    some_cookies, only_cookies = _about_cookies(keys) if keys else (cookies, False)
    known = (
        None
        if only_cookies and subject is THIS_VISITOR
        else visitor_session.resolve_visitor(store, subject)
    )
    catalog, rows = current_decisions.fetch(store, known, keys)
    held = current_decisions.decisions_from_rows(rows)
    if some_cookies and (browser := browser_of(store, subject)):
        held = browser.read(store, catalog, subject, held)
    return ConsentState(catalog, held, clock.now(), current_decisions.is_restricted(rows))


def load_full_consent_state(store: Store, subject: Subject) -> ConsentState:
    """For showing someone where they stand. It also knows what they should confirm."""
    state = load_consent_state(store, subject)
    state.unconfirmed = guardians(store).unconfirmed(store, subject)
    return state


def load_state_unless_granted(
    store: Store, subject: Subject, keys: tuple[str, ...]
) -> ConsentState | None:
    """Like `position`, but may return None where every key is granted, which spares the work."""
    if subject is THIS_VISITOR or _about_cookies(keys)[0]:
        return load_consent_state(store, subject, keys)
    catalog, rows = current_decisions.fetch(store, subject, keys)
    if current_decisions.are_plain_grants(catalog, rows, len(keys)):
        return None
    return ConsentState(
        catalog,
        current_decisions.decisions_from_rows(rows),
        clock.now(),
        current_decisions.is_restricted(rows),
    )


@lru_cache(maxsize=512)
def _about_cookies(keys: tuple[str, ...]) -> tuple[bool, bool]:
    found = [key.startswith(COOKIE_PREFIX) for key in keys]
    return any(found), all(found)


def has_consent(store: Store, subject: Subject, key: str) -> bool:
    state = load_state_unless_granted(store, subject, (key,))
    return state is None or state.may_process(key)


def had_consent(store: Store, subject: Subject, key: str, at: datetime) -> bool:
    """As it stood at `at`, by the times of the decisions and the catalog of that moment."""
    at = clock.aware(at, "at")
    entry = current_catalog(store)[key].as_of(at)
    held = None
    for _, row in history.rows(store, subject, key):
        if row.at <= at and (not row.history_only or held is None or row.at > held.at):
            held = CurrentDecision(row.action, row.version_number, row.at, row.expires_at)
    return state_of(entry, held, at) in ALLOWED
