"""Seals: a keyed hash of each key's settings and versions, which lets `verify` detect an edit."""

import json
from collections import defaultdict
from collections.abc import Collection

import sqlalchemy as sa

from ..core.crypto.keyring import get_keyring
from ..core.db import schema
from ..core.db.store import Row, Store, in_tenant
from ..core.json_values import to_json_value

# Stored seals depend on these columns and their order.
_OF_KEY = ("tenant", "key", "kind", "options", "retired_at", "past_retirements")
_OF_VERSION = (
    *("number", "label", "language", "published_at", "effective_from"),
    *("reconsent", "grace_ends_at", "cancels_from"),
)

_keys, _versions = schema.catalog_keys, schema.versions
_SAME_KEY = (_keys.c.tenant == _versions.c.tenant) & (_keys.c.key == _versions.c.key)
# One statement reads both, so that a publisher cannot commit between the two reads.
_KEYS_AND_VERSIONS = (
    sa.select(_keys, *_versions.c[_OF_VERSION])
    .select_from(_keys.outerjoin(_versions, _SAME_KEY))
    .where(in_tenant(_keys))
    .order_by(_versions.c.number)
)
_DELETED_KEYS = sa.select(_versions.c.key).where(
    in_tenant(_versions), ~_keys.select().where(_SAME_KEY).exists()
)
_RENEW = _keys.update().where(in_tenant(_keys), _keys.c.key == sa.bindparam("sealed_key"))


def keys_with_broken_seal(store: Store, *, latest: bool = False) -> set[str]:
    """Return the keys that were changed or deleted directly in the database.

    A change to a key that has no seal yet is not detected.
    """
    edited = {
        key
        for key, rows in _rows_by_key(store, latest).items()
        if rows[0].seal not in (None, _seal(store, rows))
    }
    return edited | {row.key for row in store.rows(_DELETED_KEYS)}


def keys_without_seal(store: Store) -> list[str]:
    """Return the keys that were last published under schema 0100, which has no seals."""
    query = store.select(schema.catalog_keys, schema.catalog_keys.c.key).where(
        schema.catalog_keys.c.seal.is_(None)
    )
    return sorted(row.key for row in store.rows(query))


def renew(store: Store, keys: Collection[str]) -> None:
    """Compute and store the seals of these keys from their current rows."""
    if not keys:
        return
    for key, rows in _rows_by_key(store, latest=True).items():
        if key in keys:
            store.execute(_RENEW, sealed_key=key, seal=_seal(store, rows))


def _rows_by_key(store: Store, latest: bool) -> dict[str, list[Row]]:
    """Return a row for each version, in order, which also has the columns of its key."""
    by_key: dict[str, list[Row]] = defaultdict(list)
    for row in store.rows(_KEYS_AND_VERSIONS, latest=latest):
        by_key[row.key].append(row)
    return by_key


def _seal(store: Store, rows: list[Row]) -> str:
    covered = [
        [getattr(rows[0], name) for name in _OF_KEY],
        [[getattr(row, name) for name in _OF_VERSION] for row in rows],
    ]
    return get_keyring(store).digest("key", json.dumps(to_json_value(covered), sort_keys=True))
