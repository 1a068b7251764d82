"""What a tenant has chosen for itself, kept in the database so that staff can change it."""

from typing import Any

from . import audit
from .keyring import keyring_of
from .schema import settings
from .store import Store


def read(store: Store, name: str, *, latest: bool = False) -> Any:
    """None where nothing was chosen."""
    keyring_of(store)
    rows = store.rows(store.select(settings).where(settings.c.name == name), latest=latest)
    return rows[0].value if rows else None


def change(store: Store, name: str, value: object) -> None:
    if (before := read(store, name)) != value:
        store.upsert(settings, [{"name": name, "value": value}])
        changes = {"changes": {"old": before, "new": value}}
        audit.write(store, [audit.Event("setting.change", None, name, changes)])
        store.pending.after_commit(lambda: None, at_stake=f"the setting {name}")
