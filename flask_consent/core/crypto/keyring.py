"""The keyring: a stored root secret, and the cryptographic keys that are derived from it.

The row has one "slot" for each configured secret: a copy of the root, encrypted with that secret.
The configured secrets encrypt nothing else, so replacing them rewrites only this row.
"""

import hmac
from contextlib import suppress
from dataclasses import dataclass

import sqlalchemy as sa

from ..db import migrations, schema
from ..db.store import Store
from ..errors import SetupError, WrongKey
from .cipher import DecryptionError, decrypt, derive, encrypt, new_key


class Keyring:
    """The cryptographic keys that are derived from the root secret, one for each use."""

    def __init__(self, root: bytes) -> None:
        #: Encrypts each subject's own encryption key.
        self.wrapping = derive(root, "wrapping")
        #: Used for the keyed hashes of the ledger's chain.
        self.chain = derive(root, "chain")
        #: Signs the values that we give to clients, such as tokens and links.
        self.signing = derive(root, "signing")
        #: The private Ed25519 key, which signs receipts and checkpoints for anyone to verify.
        self.attesting = derive(root, "attesting")
        self._lookup = derive(root, "lookup")

    def digest(self, *parts: str) -> str:
        """Return a keyed hash of the parts, to look up a value without storing the value."""
        message = "".join(f"{len(part)}:{part}" for part in parts)
        return hmac.digest(self._lookup, message.encode(errors="replace"), "sha256").hex()


@dataclass
class _KeyringCache:
    keyring: Keyring | None = None


def get_keyring(store: Store) -> Keyring:
    """Return the keyring, from the cache if possible.

    If it is not cached, this also checks the schema and, on SQLite, creates it. Some callers call
    it only for that effect.
    """
    return cached_keyring(store) or open_keyring(store)


def cached_keyring(store: Store) -> Keyring | None:
    return store.read_cache(lambda cache: cache.section(_KeyringCache).keyring)


def open_keyring(store: Store) -> Keyring:
    """Read the keyring from the database and cache it.

    On first use this creates the keyring, and on SQLite also the schema.
    """
    require_schema(store)
    secrets = store.runtime.settings.secrets()
    slots = _slots(store) or _create(store, secrets[0])
    root = _root(slots, secrets)
    if _try(slots, secrets[0]) is None:
        # The older slots stay until `rotate`, so that workers with only the old secret can still
        # start.
        _save(store, [*_slots(store, lock=True), _slot(root, secrets[0])])
    keyring = Keyring(root)
    store.write_cache(lambda cache: setattr(cache.section(_KeyringCache), "keyring", keyring))
    return keyring


def require_schema(store: Store) -> None:
    """Make sure that our tables are up to date: migrate on SQLite, raise `SetupError` elsewhere."""
    installed = migrations.installed_revision(store.connection)
    if installed == migrations.HEAD:
        return
    if store.connection.dialect.name != "sqlite":
        state = "missing" if installed is None else "out of date"
        raise SetupError(f"The consent tables are {state}. Run `flask consent upgrade`.")
    store.pending.provisional = True
    migrations.upgrade(store.connection)


def rotate(store: Store) -> int:
    """Keep only the slot of the first configured secret. Return how many slots were removed."""
    open_keyring(store)
    secrets = store.runtime.settings.secrets()
    slots = _slots(store, lock=True)
    _save(store, [_slot(_root(slots, secrets), secrets[0])])
    return len(slots) - 1


def keys_that_decrypt(store: Store) -> tuple[list[bool], int]:
    """Return whether each configured secret decrypts the keyring, and the number of slots."""
    open_keyring(store)
    slots = _slots(store)
    secrets = store.runtime.settings.secrets()
    return [_try(slots, secret) is not None for secret in secrets], len(slots)


def _slots(store: Store, *, lock: bool = False) -> list[str]:
    query = sa.select(schema.keyring.c.slots)
    return store.connection.scalar(query.with_for_update() if lock else query) or []


def _create(store: Store, secret: bytes) -> list[str]:
    in_use = store.connection.scalar(sa.select(schema.subjects.c.id).limit(1))
    if in_use and not _slots(store):
        raise WrongKey(
            "The table consent_keyring is empty, but there are sealed records."
            " Restore that table from a backup."
        )
    store.pending.provisional = True
    store.insert_if_absent(schema.keyring, {"id": 1, "slots": [_slot(new_key(), secret)]})
    return _slots(store, lock=True)


def _save(store: Store, slots: list[str]) -> None:
    store.connection.execute(schema.keyring.update().values(slots=slots))


def _slot(root: bytes, secret: bytes) -> str:
    return encrypt(derive(secret, "keyring"), root, "the keyring").hex()


def _try(slots: list[str], secret: bytes) -> bytes | None:
    for slot in slots:
        with suppress(DecryptionError):
            return decrypt(derive(secret, "keyring"), bytes.fromhex(slot), "the keyring")
    return None


def _root(slots: list[str], secrets: list[bytes]) -> bytes:
    for secret in secrets:
        if root := _try(slots, secret):
            return root
    raise WrongKey(
        "No configured key opens the consent keyring. Put the key that it was sealed with"
        " in CONSENT_KEYS or, if that is not set, in SECRET_KEY_FALLBACKS."
    )
