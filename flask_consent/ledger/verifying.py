"""Holding the ledger against its chains, the current state and the published texts."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

import sqlalchemy as sa

from ..catalog import content, storage
from ..core import pseudonyms, schema
from ..core.keyring import keyring_of
from ..core.schema import records, states, subjects
from ..core.sealing import BrokenSeal
from ..core.store import Row, Store
from . import chain
from .appending import state_of

_BATCH = 500


@dataclass
class Report:
    subjects: int = 0
    records: int = 0
    faults: list[str] = field(default_factory=list)
    rebuilt: list[str] = field(default_factory=list)


def verify(
    store: Store, *, rebuild: bool = False, progress: Callable[[int], object] = lambda done: None
) -> Report:
    """With `rebuild`, mend the current state of each subject whose chain is whole."""
    report = Report()
    published = _check_texts(store, report)
    for batch in _batches(store):
        chains, held = (_by_subject(store, table, batch) for table in (records, states))
        for owner in batch:
            rows = chains[owner.id]
            if _faults(store, owner, rows, published) or _state_faults(owner, rows, held[owner.id]):
                rows = _look_again(store, owner, report, rebuild)
            report.records += len(rows)
        report.subjects += len(batch)
        progress(len(batch))
    for table, what in ((records, "records"), (states, "a current state")):
        has_owner = sa.exists().where(
            subjects.c.id == table.c.subject_id, subjects.c.tenant == table.c.tenant
        )
        for row in store.rows(store.select(table, table.c.subject_id).where(~has_owner).distinct()):
            report.faults.append(f"Subject {row.subject_id} has {what}, but was removed.")
    return report


def count_subjects(store: Store) -> int:
    return int(store.execute(store.select(subjects, sa.func.count(subjects.c.id))).scalar_one())


def _look_again(store: Store, owner: Row, report: Report, rebuild: bool) -> list[Row]:
    """A writer may have been between our reads. Report only what stays wrong."""
    while True:
        if rebuild:
            owner = pseudonyms.relock(store, owner)
        rows, held = (
            _by_subject(store, table, [owner], latest=rebuild)[owner.id]
            for table in (records, states)
        )
        seen, owner = owner, owner if rebuild else pseudonyms.get(store, owner.id)
        if seen.sequence == owner.sequence:
            break
    broken = _faults(store, owner, rows, _published(store))
    disagreeing = _state_faults(owner, rows, held)
    if rebuild and disagreeing and not broken:
        store.delete(states, states.c.subject_id == owner.id)
        store.insert(states, list(_expected_states(rows).values()))
        report.rebuilt += disagreeing
    else:
        report.faults += broken + disagreeing
    return rows


def _faults(
    store: Store, owner: Row, rows: list[Row], published: set[tuple[object, ...]]
) -> list[str]:
    keyring = keyring_of(store)
    places = {row.sequence: row for row in rows}
    faults: list[str] = []
    for row in rows:
        named = f"Record {row.id} (subject {owner.id}, number {row.sequence})"
        before = places.get(row.sequence - 1)
        if chain.hash_of(keyring, row, row.sequence) != row.hash:
            origins = (
                n for n in range(1, len(rows) + 2) if chain.hash_of(keyring, row, n) == row.hash
            )
            origin = next(origins, None) if len(faults) < 20 else None
            faults.append(
                f"{named} was reordered from number {origin}." if origin else f"{named} was edited."
            )
        elif before and before.hash != row.previous and not faults:
            faults.append(f"{named} does not follow the record before it, which was replaced.")
        elif (row.key, row.version_number, row.language, row.content_hash) not in published:
            faults.append(f"{named} names a text that is no longer in the catalog.")
    last = max([0, owner.sequence, *places])
    gaps = zip([0, *sorted(places)], [*sorted(places), last + 1], strict=True)
    for start, end in ((low + 1, high - 1) for low, high in gaps if high - low > 1):
        numbers = f"number {start}" if start == end else f"numbers {start} to {end}"
        faults.append(f"Subject {owner.id}: record {numbers} removed.")
    if not faults and (owner.sequence, owner.head) != (last, rows[-1].hash if rows else b""):
        faults.append(f"Subject {owner.id}: the head of the chain is not its last record.")
    return faults + _identity_faults(store, owner)


def _identity_faults(store: Store, owner: Row) -> list[str]:
    try:
        sealed = pseudonyms.identity(store, owner)
    except BrokenSeal:
        return [f"Subject {owner.id}: its key or its sealed identity was edited."]
    if owner.ref is None or (
        sealed and (sealed.kind, pseudonyms.ref(store, sealed)) == (owner.kind, owner.ref)
    ):
        return []
    return [f"Subject {owner.id} was pointed at someone other than the one who decided."]


def _expected_states(rows: list[Row]) -> dict[str, dict[str, object]]:
    return {row.key: state_of(row) for row in rows if not row.history_only}


def _state_faults(owner: Row, rows: list[Row], held: list[Row]) -> list[str]:
    expected, found = _expected_states(rows), {row.key: state_of(row) for row in held}
    return [
        f"Subject {owner.id}: the current state of {key!r} disagrees with the ledger."
        for key in sorted(expected.keys() | found.keys())
        if expected.get(key) != found.get(key)
    ]


def _check_texts(store: Store, report: Report) -> set[tuple[object, ...]]:
    table = schema.texts
    published = _published(store)
    for key in sorted({str(name[0]) for name in published}):
        for row in store.rows(store.select(table).where(table.c.key == key)):
            text = storage.text_from(row)
            if row.markdown:
                found = content.document_hash(row.markdown)
            else:
                parts = (text.language, text.title, text.text, text.details, text.services)
                found = content.statement(*parts).content_hash
            if found != row.content_hash:
                report.faults.append(
                    f"The {row.language} text of {key!r}, version number {row.number}, was edited."
                )
    return published


def _published(store: Store) -> set[tuple[object, ...]]:
    columns = schema.texts.c
    names = (columns.key, columns.number, columns.language, columns.content_hash)
    return {tuple(row) for row in store.rows(store.select(schema.texts, *names))}


def _batches(store: Store) -> Iterator[Sequence[Row]]:
    query = store.select(subjects).order_by(subjects.c.id).limit(_BATCH)
    after = ""
    while batch := store.rows(query.where(subjects.c.id > after)):
        yield batch
        after = batch[-1].id


def _by_subject(
    store: Store, table: sa.Table, owners: Sequence[Row], *, latest: bool = False
) -> dict[str, list[Row]]:
    query = store.select(table).where(table.c.subject_id.in_([owner.id for owner in owners]))
    grouped = defaultdict(list)
    for row in store.rows(query.order_by(table.c.subject_id, table.c.sequence), latest=latest):
        grouped[row.subject_id].append(row)
    return grouped
