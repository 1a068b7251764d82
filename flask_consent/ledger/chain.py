"""The keyed hash that ties each record to its content and to the record before it."""

import hmac
import json
from datetime import datetime

from ..core.keyring import Keyring
from .records import LedgerRow

# Stored hashes depend on this order. The evidence enters as ciphertext, so a chain still verifies
# after its subject's key is destroyed.
_COVERED = (
    "previous",
    "id",
    "tenant",
    "subject_id",
    "key",
    "action",
    "version",
    "version_number",
    "language",
    "content_hash",
    "method",
    "at",
    "recorded_at",
    "expires_at",
    "history_only",
    "evidence",
)


def hash_of(keyring: Keyring, row: LedgerRow, sequence: int) -> bytes:
    """The hash that `row` has at place `sequence` in its chain."""
    values = [sequence, *(getattr(row, name) for name in _COVERED)]
    if row.imported:
        values.append("imported")
    message = json.dumps(values, separators=(",", ":"), default=_as_text)
    return hmac.digest(keyring.chain, message.encode(), "sha256")


def _as_text(value: datetime | bytes) -> str:
    return value.isoformat(timespec="microseconds") if isinstance(value, datetime) else value.hex()
