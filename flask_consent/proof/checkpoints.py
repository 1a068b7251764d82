"""Checkpoints: signed digests of the last record of every subject's chain.

A checkpoint should be stored where the database's owner cannot change it. The database keeps a mark
with the length of each chain, and the digest covers those marks. A checkpoint therefore needs no
clock, and its size does not grow with the ledger.
"""

import hashlib
from dataclasses import dataclass, field
from typing import Any

import sqlalchemy as sa

from ..core import clock
from ..core.crypto.keyring import open_keyring
from ..core.db.schema import checkpoint_marks, records, settings, subjects
from ..core.db.store import Store
from ..core.db.transactions import committing_transaction
from ..core.errors import ConsentError, InvalidInput
from ..core.identity import tenant_settings
from ..core.identity.tenants import using_tenant
from . import signatures

KIND = "consent-checkpoint"

_COUNTER = "checkpoints"
_BATCH = 2000
_MOST_NAMED = 100


@dataclass
class _Summary:
    subjects: int = 0
    records: int = 0
    digest: str = ""
    faults: list[str] = field(default_factory=list)


def make(tenants: list[str]) -> str:
    """Create a checkpoint of these tenants' ledgers, and return it as a signed statement."""
    found = {}
    for tenant in tenants:
        with using_tenant(tenant):
            with committing_transaction() as store:
                number = _mark(store)
            with committing_transaction() as store:
                summary = _summarise(store, number)
        if summary.faults:
            raise ConsentError(f"{summary.faults[0]} Run `flask consent verify`.")
        counts = {"subjects": summary.subjects, "records": summary.records}
        found[tenant] = {"number": number, **counts, "digest": summary.digest}
    with committing_transaction() as store:
        return signatures.sign(store, KIND, {"at": clock.now().isoformat(), "tenants": found})


def read(store: Store, text: str, name: str) -> dict[str, Any]:
    """Verify a checkpoint's signature, and return its contents by tenant.

    Line breaks, such as those that email adds, are ignored.
    """
    statement = signatures.verify_signed(store, KIND, "".join(text.split()))
    if statement is None:
        raise InvalidInput(
            f"{name} is not a checkpoint of this database: it was changed, is something else,"
            " or the keyring has been replaced."
        )
    return dict(statement["tenants"])


def faults(store: Store, expected: dict[str, Any]) -> list[str]:
    """Compare the tenant's ledger with a checkpoint, and return a message for each problem."""
    summary = _summarise(store, expected["number"])
    if summary.faults or summary.digest == expected["digest"]:
        return summary.faults
    if (tenant_settings.read(store, _COUNTER) or 0) < expected["number"]:
        return ["The database is older than the checkpoint: it was rolled back."]
    return [
        f"The checkpoint covers {expected['records']:,} records of {expected['subjects']:,}"
        f" subjects. The ledger has {summary.records:,} of {summary.subjects:,} for it, with"
        " another digest: some were removed or replaced, or the database was rolled back."
    ]


def _mark(store: Store) -> int:
    """Store the length of each chain that has grown, and return the new checkpoint's number.

    The counter's row is locked, so checkpoints are made one at a time and the marks up to a number
    never change once they are committed.
    """
    open_keyring(store)
    store.insert_if_absent(settings, {"name": _COUNTER, "value": 0})
    store.update(settings, settings.c.name == _COUNTER, name=_COUNTER)
    number: int = tenant_settings.read(store, _COUNTER, latest=True) + 1
    store.update(settings, settings.c.name == _COUNTER, value=number)

    last = sa.select(sa.func.max(checkpoint_marks.c.sequence)).where(
        checkpoint_marks.c.subject_id == subjects.c.id
    )
    query = store.select(subjects, subjects.c.id, subjects.c.sequence).order_by(subjects.c.id)
    query = query.where(subjects.c.sequence > sa.func.coalesce(last.scalar_subquery(), 0))
    after = ""
    while rows := store.rows(query.where(subjects.c.id > after).limit(_BATCH)):
        new = [
            {"subject_id": row.id, "checkpoint": number, "sequence": row.sequence} for row in rows
        ]
        store.insert(checkpoint_marks, new)
        after = rows[-1].id
    return number


def _summarise(store: Store, number: int) -> _Summary:
    """Compute the digest and the counts of the chains as they were at checkpoint `number`."""
    summary, digest, after = _Summary(), hashlib.sha256(), ""
    while True:
        ends = (
            store.select(
                checkpoint_marks,
                checkpoint_marks.c.subject_id,
                sa.func.max(checkpoint_marks.c.sequence).label("sequence"),
            )
            .where(checkpoint_marks.c.checkpoint <= number, checkpoint_marks.c.subject_id > after)
            .group_by(checkpoint_marks.c.subject_id)
            .order_by(checkpoint_marks.c.subject_id)
            .limit(_BATCH)
            .subquery()
        )
        is_end = (records.c.subject_id == ends.c.subject_id) & (
            records.c.sequence == ends.c.sequence
        )
        query = (
            sa.select(ends, records.c.hash).outerjoin(records, is_end).order_by(ends.c.subject_id)
        )
        rows = store.rows(query)
        for row in rows:
            if row.hash is None and len(summary.faults) < _MOST_NAMED:
                summary.faults.append(
                    f"Subject {row.subject_id} had {row.sequence} records at a checkpoint,"
                    " and the last of those is gone."
                )
            summary.subjects += 1
            summary.records += row.sequence
            digest.update(f"{row.subject_id} {row.sequence} ".encode() + (row.hash or b""))
        if len(rows) < _BATCH:
            summary.digest = digest.hexdigest()
            return summary
        after = rows[-1].subject_id
