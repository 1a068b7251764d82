"""Loading a subject's consent state, and checking whether it allows processing."""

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
    """A subject's current decisions at one moment, with the catalog needed to interpret them."""

    catalog: Catalog
    decisions: dict[str, CurrentDecision]
    now: datetime
    restricted: bool = False
    unconfirmed: Collection[str] = ()

    def state_of(self, key: str) -> State:
        return state_of(self.catalog[key], self.decisions.get(key), self.now)

    def is_granted(self, key: str) -> bool:
        """Return whether the key is granted or in grace. This ignores a restriction."""
        return self.state_of(key) in ALLOWED

    def is_paused(self, key: str) -> bool:
        """Return whether a restriction of processing pauses this key.

        Only purposes are paused. Documents and cookies are not, so that the site stays usable.
        """
        return self.restricted and self.catalog[key].kind == "purpose"

    def may_process(self, key: str) -> bool:
        """Return whether the key is granted or in grace, and is not paused by a restriction."""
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
        """Return the status of each key that is in force or that the subject has decided on."""
        return {
            entry.key: self.status(entry.key)
            for entry in self.catalog
            if entry.key in self.decisions or entry.in_force(self.now)
        }

    def keys_with_grant(self) -> set[str]:
        """Return the keys whose current decision is a grant, even an expired or outdated one."""
        return {key for key, one in self.decisions.items() if one.action == "granted"}

    def standing(self) -> Standing:
        """Return the subject's standing, which sums up the required documents."""
        return standing_of(map(self.state_of, self.catalog.required_documents(self.now)))


def load_consent_state(
    store: Store, subject: Subject, keys: tuple[str, ...] | None = None, *, cookies: bool = True
) -> ConsentState:
    """Load the subject's state for `keys`, or for all keys.

    Without `keys`, pass `cookies=False` to ignore the browser's cookie and GPC signal.
    """
    some_cookies, only_cookies = _about_cookies(keys) if keys else (cookies, False)
    known = (
        None
        if only_cookies and subject is THIS_VISITOR
        else visitor_session.resolve_visitor(store, subject)
    )
    catalog, rows = current_decisions.fetch(store, known, keys)
    decisions = current_decisions.decisions_from_rows(rows)
    if some_cookies and (browser := browser_of(store, subject)):
        decisions = browser.read(store, catalog, subject, decisions)
    return ConsentState(catalog, decisions, clock.now(), current_decisions.is_restricted(rows))


def load_full_consent_state(store: Store, subject: Subject) -> ConsentState:
    """Load the state for all keys, for display. This also fills in `unconfirmed`."""
    state = load_consent_state(store, subject)
    state.unconfirmed = guardians(store).unconfirmed(store, subject)
    return state


def load_state_unless_granted(
    store: Store, subject: Subject, keys: tuple[str, ...]
) -> ConsentState | None:
    """Load the state for `keys`. To save work, this may return None if they are all granted."""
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
    """Return whether any of the keys are cookie categories, and whether all are."""
    found = [key.startswith(COOKIE_PREFIX) for key in keys]
    return any(found), all(found)


def has_consent(store: Store, subject: Subject, key: str) -> bool:
    state = load_state_unless_granted(store, subject, (key,))
    return state is None or state.may_process(key)


def had_consent(store: Store, subject: Subject, key: str, at: datetime) -> bool:
    """Return whether the key was allowed at `at`, by the decisions and the catalog of that time."""
    at = clock.aware(at, "at")
    entry = current_catalog(store)[key].as_of(at)
    decisions = None
    for _, row in history.rows(store, subject, key):
        if row.at <= at and (not row.history_only or decisions is None or row.at > decisions.at):
            decisions = CurrentDecision(row.action, row.version_number, row.at, row.expires_at)
    return state_of(entry, decisions, at) in ALLOWED
