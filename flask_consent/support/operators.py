"""Operators (support staff): their capabilities, and whether users see their names."""

from ..core.db.store import Store
from ..core.identity import pseudonyms, tenant_settings
from ..core.identity.profiles import profile_of

ACCESS, BREAK_GLASS = "support:access", "support:break_glass"
#: The name of the tenant setting that is True if users can see operators' names.
SETTING = "show_operator_names"


def required_capabilities(*, break_glass: bool) -> tuple[str, ...]:
    return (ACCESS, BREAK_GLASS) if break_glass else (ACCESS,)


class Names:
    """A cached lookup of operators' names by pseudonym. A hidden or unknown name is None."""

    def __init__(self, store: Store, *, for_staff: bool = False) -> None:
        self._store = store
        self._are_shown = for_staff or bool(tenant_settings.read(store, SETTING))
        self._known: dict[str, str | None] = {}

    def __getitem__(self, pseudonym: str) -> str | None:
        if self._are_shown and pseudonym not in self._known:
            who = pseudonyms.reachable_subject(self._store, pseudonyms.get(self._store, pseudonym))
            self._known[pseudonym] = profile_of(self._store.runtime, who).name if who else None
        return self._known.get(pseudonym)
