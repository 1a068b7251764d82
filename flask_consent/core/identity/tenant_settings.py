"""Each tenant's own settings, kept in the database so that staff can change them."""

from typing import Any

from .. import clock
from ..audit import audit_log
from ..crypto.keyring import get_keyring
from ..db.schema import settings
from ..db.store import Store

LAST_SYNC, LAST_VERIFICATION = "last_sync", "last_verification"


def read(store: Store, name: str, *, latest: bool = False) -> Any:
    """Return the value of a tenant setting, or None if it is not set."""
    get_keyring(store)
    rows = store.rows(store.select(settings).where(settings.c.name == name), latest=latest)
    return rows[0].value if rows else None


def note(store: Store, name: str, value: object) -> None:
    """Store a value without an audit entry. Use it for internal state that no person chooses."""
    store.upsert(settings, [{"name": name, "value": value}])


def note_run(store: Store, name: str, faults: int) -> None:
    """Store that the task `name` ran just now, and how many faults it found."""
    note(store, name, {"at": clock.now().isoformat(), "faults": faults})


def change(store: Store, name: str, value: object) -> None:
    """Store a setting and write an audit entry, unless the value is unchanged."""
    if (before := read(store, name)) != value:
        note(store, name, value)
        changes = {"changes": {name: {"old": before, "new": value}}}
        audit_log.write(store, [audit_log.Event("setting.change", None, name, changes)])
        store.pending.warn_if_uncommitted(f"the setting {name}")
