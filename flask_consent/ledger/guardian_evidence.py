"""Encrypting the part of a minor's record that identifies the guardian.

This part is encrypted a second time, with the guardian's own encryption key, so that erasing the
guardian destroys it.
"""

import json
from typing import Any

import sqlalchemy as sa

from ..core.crypto.cipher import decrypt, encrypt
from ..core.db.schema import erasures
from ..core.db.store import Store
from ..core.identity import pseudonyms
from ..core.identity.subjects import Kind, Subject

#: The value of `recorded_by` after the guardian has been erased.
ERASED_GUARDIAN = "guardian"

_SEALED = "guardian_sealed"


def encrypt_guardian(store: Store, evidence: dict[str, Any], record_id: str) -> dict[str, Any]:
    """Return the evidence with the guardian's part encrypted, or without it if they are erased."""
    key = pseudonyms.encryption_key_by_pseudonym(store, evidence["guardian_pseudonym"])
    rest = _without_guardian(evidence)
    if key is None:
        return rest
    theirs = {name: value for name, value in evidence.items() if rest.get(name) != value}
    return rest | {
        _SEALED: encrypt(key, json.dumps(theirs).encode(), f"guardian {record_id}").hex()
    }


def decrypt_guardian(store: Store, evidence: dict[str, Any], record: Any) -> dict[str, Any]:
    """Return the evidence with the guardian's part decrypted, or without it if they are erased."""
    if "guardian_pseudonym" not in evidence:
        return _without_guardian(evidence) if _was_erased(store, evidence, record) else evidence
    theirs = evidence.pop(_SEALED, None)
    key = pseudonyms.encryption_key_by_pseudonym(store, evidence["guardian_pseudonym"])
    if key is None or theirs is None:
        return evidence
    return {**evidence, **json.loads(decrypt(key, bytes.fromhex(theirs), f"guardian {record.id}"))}


def _without_guardian(evidence: dict[str, Any]) -> dict[str, Any]:
    """Return the evidence without what identifies the guardian.

    The IP address and the user agent are the guardian's only if the guardian entered the decision.
    """
    rest = evidence | {"guardian": evidence["guardian"] | {"id": None}}
    if evidence.get("recorded_by") and evidence["recorded_by"] == evidence["guardian"]["id"]:
        rest |= {"recorded_by": ERASED_GUARDIAN, "ip": None, "user_agent": None}
    return rest


def _was_erased(store: Store, evidence: dict[str, Any], record: Any) -> bool:
    """Return whether the guardian in a record of schema 0100 has since been erased.

    Such a record uses only the minor's encryption key, so the guardian's part cannot be destroyed.
    It can only be hidden.
    """
    if (name := evidence["guardian"]["id"]) is None:
        return False
    own = store.within(record.tenant)
    kinds: tuple[Kind, ...] = ("user", "email", "phone")
    digests = [pseudonyms.owner_digest(own, Subject(kind, name)) for kind in kinds]
    query = sa.select(erasures.c.id).where(erasures.c.owner.in_(digests))
    return bool(store.rows(query.where(erasures.c.erased_at >= record.recorded_at).limit(1)))
