"""Seals: a keyed hash of each key's settings and versions, which lets `verify` detect an edit."""

import json
from collections import defaultdict
from collections.abc import Collection

from ..core.crypto.keyring import get_keyring
from ..core.db import schema
from ..core.db.store import Row, Store
from ..core.json_values import to_json_value

# Stored seals depend on these columns and their order.
_OF_KEY = ("tenant", "key", "kind", "options", "retired_at", "past_retirements")
_OF_VERSION = (
    *("number", "label", "language", "published_at", "effective_from"),
    *("reconsent", "grace_ends_at", "cancels_from"),
)


def keys_with_broken_seal(store: Store, *, latest: bool = False) -> set[str]:
    """Return the keys that were changed or deleted directly in the database.

    A change to a key that has no seal yet is not detected.
    """
    rows, versions = _read(store, latest)
    edited = {row.key for row in rows if row.seal not in (None, _seal(store, row, versions))}
    return edited | (versions.keys() - {row.key for row in rows})


def keys_without_seal(store: Store) -> list[str]:
    """Return the keys that were last published under schema 0100, which has no seals."""
    query = store.select(schema.catalog_keys, schema.catalog_keys.c.key).where(
        schema.catalog_keys.c.seal.is_(None)
    )
    return sorted(row.key for row in store.rows(query))


def renew(store: Store, keys: Collection[str]) -> None:
    """Compute and store the seals of these keys from their current rows."""
    rows, versions = _read(store, True) if keys else ([], {})
    for row in (row for row in rows if row.key in keys):
        store.update(
            schema.catalog_keys,
            schema.catalog_keys.c.key == row.key,
            seal=_seal(store, row, versions),
        )


def _read(store: Store, latest: bool) -> tuple[list[Row], dict[str, list[Row]]]:
    """Return the key rows, and the version rows by key.

    Both come from one statement, so that a publisher cannot commit between the two reads.
    """
    keys, versions = schema.catalog_keys, schema.versions
    same = (keys.c.tenant == versions.c.tenant) & (keys.c.key == versions.c.key)
    columns = [versions.c[name] for name in _OF_VERSION]
    query = store.select(keys, keys, *columns).select_from(keys.outerjoin(versions, same))
    rows = store.rows(query.order_by(versions.c.number), latest=latest)
    by_key: dict[str, list[Row]] = defaultdict(list)
    for row in rows:
        by_key[row.key].append(row)
    orphans = store.select(versions, versions.c.key).where(~keys.select().where(same).exists())
    return [own[0] for own in by_key.values()], {
        row.key: [] for row in store.rows(orphans)
    } | by_key


def _seal(store: Store, row: Row, versions: dict[str, list[Row]]) -> str:
    covered = [
        [getattr(row, name) for name in _OF_KEY],
        [[getattr(one, name) for name in _OF_VERSION] for one in versions[row.key]],
    ]
    return get_keyring(store).digest("key", json.dumps(to_json_value(covered), sort_keys=True))
