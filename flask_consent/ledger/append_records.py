"""Writing records and the current state that they change. No other module writes records."""

import uuid
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from operator import attrgetter
from types import SimpleNamespace
from typing import Any

import sqlalchemy as sa

from .. import signals
from ..catalog.model import COOKIE_PREFIX, category_key
from ..core import clock
from ..core.crypto.keyring import get_keyring
from ..core.db.schema import records, states
from ..core.db.store import Row, Store, in_tenant
from ..core.errors import InvalidInput
from ..core.identity import pseudonyms
from ..core.identity.impersonation import refuse_if_impersonating
from ..core.identity.subjects import Subject
from . import chain, evidence
from .decisions import Decision
from .guardian_interface import guardians
from .records import (
    LedgerRow,
    Record,
    encrypt_evidence,
    evidence_of,
    record_of,
    record_with,
    service_ids,
)

#: A decision repeated within this time counts as a double click or a retry, and is stored once.
REPEAT_WINDOW = timedelta(seconds=60)

#: An event for `Runtime.reactions`. It passes the `subject`, the subject's row as `owner`, and the
#: `record` that ended the grant.
GRANT_ENDED = "grant ended"

_SIGNALS = {
    "granted": signals.consent_granted,
    "refused": signals.consent_refused,
    "withdrawn": signals.consent_withdrawn,
}
_STATE_COLUMNS = states.c.keys()
_CURRENT_RECORDS = (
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


class Chain:
    """The hash chain of a subject whose row is locked, with the records being added to it."""

    def __init__(self, store: Store, owner: Row, current: Mapping[str, LedgerRow]) -> None:
        key = pseudonyms.encryption_key(store, owner)
        if key is None:
            raise InvalidInput("This subject was erased, and takes no more decisions.")
        self.owner, self.encryption_key, self.current = owner, key, dict(current)
        self.new: list[SimpleNamespace] = []
        self._store = store

    def add(self, record_id: str, decision: Decision, now: datetime) -> SimpleNamespace:
        """Add a row for the decision to the chain, and return it. `save` writes it later."""
        if (category := category_key(decision.key)) != decision.key:
            raise InvalidInput(f"A single service cannot be decided in this way. Use {category!r}.")
        owner, new = self.owner, self.new
        row = _row(
            self._store,
            record_id,
            decision,
            self.current.get(decision.key),
            self.encryption_key,
            now,
        )
        row.tenant, row.subject_id = self._store.tenant, owner.id
        row.sequence = owner.sequence + len(new) + 1
        row.previous = new[-1].hash if new else owner.head
        row.hash = chain.hash_of(get_keyring(self._store), row, row.sequence)
        new.append(row)
        if not row.history_only:
            self.current[row.key] = row
        return row


def append(store: Store, subject: Subject, decisions: Sequence[Decision]) -> list[Record]:
    """Write a record for each decision, and return the records.

    For a repeated decision, return the existing record and write nothing.
    """
    if not decisions:
        return []
    refuse_if_impersonating()
    owner = pseudonyms.lock_decider(store, subject)
    own, now = Chain(store, owner, current_records(store, owner)), clock.now()
    decisions = guardians(store).review(store, owner, decisions)
    ids = [record_id_for(owner, decision) for decision in decisions]
    stored = (
        stored_records(store, ids) if owner.sequence and any(one.once for one in decisions) else {}
    )

    results = []
    for record_id, decision in zip(ids, decisions, strict=True):
        current = own.current.get(decision.key)
        decision = adjust_decision(decision, subject, current)
        if repeated := stored.get(record_id) or _repeated(
            store, decision, current, own.encryption_key, now
        ):
            results.append(record_of(store, repeated, own.encryption_key))
            continue
        results.append(record := record_with(own.add(record_id, decision, now), decision.evidence))
        description = f"{record.key} {record.action}"
        store.announce(
            _SIGNALS[record.action], description=description, subject=subject, record=record
        )
        store.observe("decision", key=record.key, action=record.action)
        if current and current.action == "granted" and not (record.granted or record.history_only):
            store.react(GRANT_ENDED, subject=subject, owner=owner, record=record)
    save(store, [own])
    return results


def save(store: Store, chains: Collection[Chain]) -> None:
    """Insert the chains' new records, and update the current state and the chain heads."""
    grown = [own for own in chains if own.new]
    store.insert(records, [vars(row) for own in grown for row in own.new])
    current = (row for own in grown for row in own.new if own.current[row.key] is row)
    store.upsert(states, list(map(state_row_for, current)))
    pseudonyms.advance_chain_heads(
        store, ((own.owner, own.new[-1].sequence, own.new[-1].hash) for own in grown)
    )


def current_records(store: Store, owner: Row) -> dict[str, Row]:
    """Return the record of each current decision, by key. The subject's row must be locked."""
    if owner.sequence == 0:
        return {}
    rows = store.rows(_CURRENT_RECORDS, latest=store.pending.snapshot_is_stale, subject_id=owner.id)
    return {row.key: row for row in rows}


def state_row_for(row: LedgerRow) -> dict[str, Any]:
    """Return the values that a record gives to its row in the `states` table."""
    return {name: getattr(row, name) for name in _STATE_COLUMNS}


def record_id_for(owner: Row, decision: Decision) -> str:
    """Return a random record id, or a repeatable one if the decision has an idempotency key."""
    if decision.once is None:
        return str(uuid.uuid4())
    return str(uuid.uuid5(uuid.UUID(owner.id), f"{decision.key} {decision.once}"))


def stored_records(store: Store, ids: list[str]) -> dict[str, Row]:
    return {
        row.id: row
        for row in store.rows(_WITH_IDS, latest=store.pending.snapshot_is_stale, ids=ids)
    }


def adjust_decision(decision: Decision, subject: Subject, current: LedgerRow | None) -> Decision:
    """Adjust a decision to its subject and to the `current` record.

    A visitor's evidence is shortened. A refusal with `either_no` becomes a withdrawal if it ends a
    grant.
    """
    if subject.kind == "visitor":
        given = decision.evidence
        ip = evidence.truncated(given.ip) if decision.key.startswith(COOKIE_PREFIX) else given.ip
        agent = evidence.shortened_user_agent(given.user_agent)
        if (ip, agent) != (given.ip, given.user_agent):
            decision = decision._replace(evidence=replace(given, ip=ip, user_agent=agent))
    is_no = decision.either_no or decision.action == "withdrawn"
    if is_no and current and _ends_consent(decision, current):
        if decision.services:  # It names the text that lists the services that stay allowed.
            return decision._replace(action="withdrawn")
        # A withdrawal names the text that was granted, even if another version is in force now.
        text = ("version", "version_number", "language", "content_hash")
        return decision._replace(
            action="withdrawn", **{name: getattr(current, name) for name in text}
        )
    return decision


def _ends_consent(decision: Decision, current: LedgerRow) -> bool:
    """Return whether a no ends the current grant, or the consent to a single service."""
    drops_service = not set(service_ids(current.services)) <= set(decision.services)
    is_late = decision.at is not None and decision.at < current.at
    return (current.action == "granted" or drops_service) and not is_late


def _repeated(
    store: Store, decision: Decision, current: LedgerRow | None, key: bytes, now: datetime
) -> LedgerRow | None:
    """Return `current` if the decision only repeats it within `REPEAT_WINDOW`, or else None."""
    if (
        current is None
        or decision.once
        or decision.at
        or not now - REPEAT_WINDOW < current.at <= now
    ):
        return None
    if decision.action == "granted":
        same = current.action == "granted" and (
            (current.version_number, current.content_hash, current.expires_at)
            == (decision.version_number, decision.content_hash, _expiry(decision, current.at))
        )
    else:
        same = current.action == decision.action or (
            decision.either_no and current.action != "granted"
        )
    if not same or current.method != decision.method:
        return None
    if service_ids(current.services) != decision.services or (
        decision.services and current.version_number != decision.version_number
    ):
        return None
    old, new = evidence_of(store, current, key), decision.evidence
    said = attrgetter("metadata", "counter", "recorded_by")
    return current if said(old) == said(new) else None


def _row(
    store: Store,
    record_id: str,
    decision: Decision,
    current: LedgerRow | None,
    key: bytes,
    now: datetime,
) -> SimpleNamespace:
    at = min(decision.at or now, now)
    late = False
    if current is not None and _is_older(store, decision, current, key):
        late, at = True, min(at, current.at)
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
        imported=decision.imported,
        services=" ".join(decision.services) or None,
        evidence=encrypt_evidence(store, decision.evidence, key, record_id),
    )


def _expiry(decision: Decision, at: datetime) -> datetime | None:
    return decision.expires_at or (at + decision.lasts if decision.lasts else None)


def _is_older(store: Store, decision: Decision, current: LedgerRow, key: bytes) -> bool:
    """Return whether the decision was made before the `current` record.

    Choices from the same browser are ordered by its counter. Otherwise the time decides, and a
    decision made just now is never the older one.
    """
    new = decision.evidence
    if decision.once and new.counter:
        old = evidence_of(store, current, key)
        if old.browser == new.browser and old.counter and old.counter != new.counter:
            return new.counter < old.counter
    if decision.at is None:
        return False
    return bool(
        decision.at < current.at or (decision.at == current.at and decision.allows_something)
    )
