"""A record as callers see it, and the evidence that is sealed inside it."""

import json
from dataclasses import dataclass, field
from datetime import datetime
from types import SimpleNamespace
from typing import Any, Literal

from ..core.crypto.cipher import decrypt, encrypt
from ..core.db.store import Row, Store
from . import guardian_evidence

Action = Literal["granted", "refused", "withdrawn"]

METHODS = ("web", "whatsapp", "email", "phone", "in_person", "other")

_encode = json.JSONEncoder(separators=(",", ":")).encode


@dataclass(frozen=True)
class Evidence:
    """What could identify the subject, and so opens only with the subject's own key."""

    ip: str | None = None
    user_agent: str | None = None
    metadata: dict[str, Any] = field(default_factory=dict)
    #: For a cookie choice: the browser's id, and its count of choices, which orders them.
    browser: str | None = None
    counter: int | None = None
    #: Whoever entered the decision, where that was not the subject.
    recorded_by: str | None = None
    #: For a minor: the approving guardian's user `id`, and how they were `verified`.
    guardian: dict[str, str | None] | None = None
    #: The guardian as a subject, whose own key seals what identifies them.
    guardian_pseudonym: str | None = None


@dataclass(frozen=True)
class Record:
    """One decision, bound to the text that was shown. It never changes."""

    id: str
    key: str
    action: Action
    version: str
    language: str
    #: None for an imported decision whose text is not known.
    content_hash: str | None
    method: str
    #: When the subject decided.
    at: datetime
    recorded_at: datetime
    expires_at: datetime | None
    #: Its place among the subject's records, from 1.
    sequence: int
    #: It arrived after a newer decision, which still stands.
    history_only: bool
    imported: bool
    ip: str | None = field(repr=False)
    user_agent: str | None = field(repr=False)
    metadata: dict[str, Any] = field(repr=False)
    recorded_by: str | None = field(repr=False)
    guardian: dict[str, str | None] | None = field(repr=False)

    @property
    def granted(self) -> bool:
        return self.action == "granted"


#: A row of the ledger, read from the database or about to be written to it.
LedgerRow = Row | SimpleNamespace


def encrypt_evidence(store: Store, evidence: Evidence, subject_key: bytes, record_id: str) -> bytes:
    given = {name: value for name, value in vars(evidence).items() if value or value == 0}
    if evidence.guardian_pseudonym:
        given = guardian_evidence.encrypt_guardian(store, given, record_id)
    return encrypt(subject_key, _encode(given).encode(), f"record {record_id}")


def evidence_of(store: Store, row: LedgerRow, subject_key: bytes | None) -> Evidence:
    """Empty once the subject's key is destroyed."""
    if subject_key is None:
        return Evidence()
    stored = json.loads(decrypt(subject_key, row.evidence, f"record {row.id}"))
    return Evidence(
        **guardian_evidence.decrypt_guardian(store, stored, row) if "guardian" in stored else stored
    )


def record_of(store: Store, row: LedgerRow, subject_key: bytes | None) -> Record:
    evidence = evidence_of(store, row, subject_key)
    return Record(
        id=row.id,
        key=row.key,
        action=row.action,
        version=row.version,
        language=row.language,
        content_hash=row.content_hash or None,
        method=row.method,
        at=row.at,
        recorded_at=row.recorded_at,
        expires_at=row.expires_at,
        sequence=row.sequence,
        history_only=row.history_only,
        imported=bool(row.imported),
        recorded_by=evidence.recorded_by,
        guardian=evidence.guardian,
        ip=evidence.ip,
        user_agent=evidence.user_agent,
        metadata=evidence.metadata,
    )
