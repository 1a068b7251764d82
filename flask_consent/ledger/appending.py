"""The one place where records are written, together with the current state that they change."""

import uuid
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from types import SimpleNamespace
from typing import Any

import sqlalchemy as sa

from .. import signals
from ..catalog.model import COOKIE_PREFIX
from ..core import clock, pseudonyms
from ..core.errors import InvalidInput
from ..core.keyring import keyring_of
from ..core.schema import records, states
from ..core.store import Row, Store, in_tenant
from ..core.subjects import Subject
from . import chain, evidence
from .decisions import Decision
from .records import LedgerRow, Record, evidence_of, record_of, seal_evidence

#: The same decision again within this time is a double click or a retry, and is stored once.
REPEAT_WINDOW = timedelta(seconds=60)

#: For `Runtime.reactions`, with the `subject`, its `owner` row and the `record` of the no.
GRANT_ENDED = "grant ended"

_SIGNALS = {
    "granted": signals.consent_granted,
    "refused": signals.consent_refused,
    "withdrawn": signals.consent_withdrawn,
}
_STATE_COLUMNS = states.c.keys()
_STANDING = (
    sa.select(records)
    .join(
        states,
        (states.c.subject_id == records.c.subject_id) & (states.c.sequence == records.c.sequence),
    )
    .where(in_tenant(states), states.c.subject_id == sa.bindparam("subject_id"))
)
_WITH_IDS = sa.select(records).where(
    in_tenant(records), records.c.id.in_(sa.bindparam("ids", expanding=True))
)


def append(store: Store, subject: Subject, decisions: Sequence[Decision]) -> list[Record]:
    """A record for each decision. A repeated one gets the record that it has already."""
    if not decisions:
        return []
    owner = pseudonyms.lock_decider(store, subject)
    key = pseudonyms.own_key(store, owner)
    if key is None:
        raise InvalidInput("This subject was erased, and takes no more decisions.")
    standing: dict[str, LedgerRow] = dict(standing_records(store, owner))
    ids = [_record_id(owner, decision) for decision in decisions]
    stored = _stored(store, owner, ids) if any(decision.once for decision in decisions) else {}
    keyring, now = keyring_of(store), clock.now()

    new: list[SimpleNamespace] = []
    results = []
    for record_id, decision in zip(ids, decisions, strict=True):
        held = standing.get(decision.key)
        decision = _in_context(decision, subject, held)
        if repeated := stored.get(record_id) or _repeated(decision, held, key, now):
            results.append(record_of(repeated, key))
            continue
        row = _row(record_id, decision, held, key, now)
        row.tenant, row.subject_id = store.tenant, owner.id
        row.sequence = owner.sequence + len(new) + 1
        row.previous = new[-1].hash if new else owner.head
        row.hash = chain.hash_of(keyring, row, row.sequence)
        new.append(row)
        if not row.history_only:
            standing[row.key] = row
        results.append(record := record_of(row, key))
        at_stake = f"{record.key} {record.action}"
        store.announce(_SIGNALS[record.action], at_stake=at_stake, subject=subject, record=record)
        if held and held.action == "granted" and not (record.granted or record.history_only):
            store.react(GRANT_ENDED, subject=subject, owner=owner, record=record)

    if new:
        store.insert(records, [vars(row) for row in new])
        store.upsert(states, [state_of(row) for row in new if standing[row.key] is row])
        pseudonyms.advance(store, owner, sequence=new[-1].sequence, head=new[-1].hash)
    return results


def standing_records(store: Store, owner: Row) -> dict[str, Row]:
    """The record that stands for each key of a subject whose row is locked."""
    if owner.sequence == 0:
        return {}
    rows = store.rows(_STANDING, latest=store.pending.behind, subject_id=owner.id)
    return {row.key: row for row in rows}


def state_of(row: LedgerRow) -> dict[str, Any]:
    return {name: getattr(row, name) for name in _STATE_COLUMNS}


def _record_id(owner: Row, decision: Decision) -> str:
    if decision.once is None:
        return str(uuid.uuid4())
    return str(uuid.uuid5(uuid.UUID(owner.id), f"{decision.key} {decision.once}"))


def _stored(store: Store, owner: Row, ids: list[str]) -> dict[str, Row]:
    rows = store.rows(_WITH_IDS, latest=store.pending.behind, ids=ids) if owner.sequence else []
    return {row.id: row for row in rows}


def _in_context(decision: Decision, subject: Subject, held: LedgerRow | None) -> Decision:
    if subject.kind == "visitor" and decision.key.startswith(COOKIE_PREFIX):
        network = evidence.truncated(decision.evidence.ip)
        decision = replace(decision, evidence=replace(decision.evidence, ip=network))
    if held and held.action == "granted" and (decision.either_no or decision.action == "withdrawn"):
        # A withdrawal names the text that was agreed to, whatever is in force by now.
        text = ("version", "version_number", "language", "content_hash")
        return replace(decision, action="withdrawn", **{name: getattr(held, name) for name in text})
    return decision


def _repeated(
    decision: Decision, held: LedgerRow | None, key: bytes, now: datetime
) -> LedgerRow | None:
    """`held`, if the decision only says it again."""
    if held is None or decision.once or decision.at or not now - REPEAT_WINDOW < held.at <= now:
        return None
    if decision.action == "granted":
        same = held.action == "granted" and (
            (held.version_number, held.content_hash, held.expires_at)
            == (decision.version_number, decision.content_hash, _expiry(decision, held.at))
        )
    else:
        same = held.action == decision.action or (decision.either_no and held.action != "granted")
    if not same or held.method != decision.method:
        return None
    old, new = evidence_of(held, key), decision.evidence
    return held if (old.metadata, old.counter) == (new.metadata, new.counter) else None


def _row(
    record_id: str, decision: Decision, held: LedgerRow | None, key: bytes, now: datetime
) -> SimpleNamespace:
    at = min(decision.at or now, now)
    late = False
    if held is not None and _is_older(decision, held, key):
        late, at = True, min(at, held.at)
    return SimpleNamespace(
        id=record_id,
        key=decision.key,
        action=decision.action,
        version=decision.version,
        version_number=decision.version_number,
        language=decision.language,
        content_hash=decision.content_hash,
        method=decision.method,
        at=at,
        recorded_at=now,
        expires_at=_expiry(decision, at),
        history_only=late,
        evidence=seal_evidence(decision.evidence, key, record_id),
    )


def _expiry(decision: Decision, at: datetime) -> datetime | None:
    return decision.expires_at or (at + decision.lasts if decision.lasts else None)


def _is_older(decision: Decision, held: LedgerRow, key: bytes) -> bool:
    """One browser's choices go by its counter. A decision made just now is never the older."""
    new = decision.evidence
    if decision.once and new.counter:
        old = evidence_of(held, key)
        if old.browser == new.browser and old.counter and old.counter != new.counter:
            return new.counter < old.counter
    if decision.at is None:
        return False
    return bool(decision.at < held.at or (decision.at == held.at and decision.action == "granted"))
