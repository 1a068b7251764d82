"""How long a tenant keeps each category of data."""

from dataclasses import dataclass
from datetime import timedelta

from .db.schema import retention
from .db.store import Store
from .errors import InvalidInput

ACCESS, OPERATIONAL, LEGAL = "access", "operational", "legal"
#: The data categories of our own tables, each with its default retention period in days.
INTERNAL = {ACCESS: 90, OPERATIONAL: 365, LEGAL: 7 * 365 + 2}
MAX_DAYS = 100 * 365


@dataclass(frozen=True)
class Policy:
    """The retention period that applies to a category of data, and the action at its end."""

    days: int
    #: What happens to expired rows. With None, each model's declaration decides.
    action: str | None = None


def checked_days(days: object, name: str) -> int:
    """Return `days` if it is a valid retention period, or raise `InvalidInput`."""
    if isinstance(days, bool) or not isinstance(days, int) or not 1 <= days <= MAX_DAYS:
        raise InvalidInput(f"{name} must be a number of days from 1 to {MAX_DAYS}, not {days!r}.")
    return days


def policies(store: Store) -> dict[str, Policy]:
    """Return the retention policies that the tenant has set, by category."""
    rows = store.rows(store.select(retention))
    return {row.category: Policy(row.days, row.action) for row in rows}


def internal_periods(store: Store) -> dict[str, timedelta]:
    """Return the retention periods for our own tables: the tenant's choice, or the default."""
    chosen = policies(store)
    return {name: timedelta(chosen.get(name, Policy(days)).days) for name, days in INTERNAL.items()}
