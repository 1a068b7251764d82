"""Verifying the ledger against its hash chains, the current state and the published texts."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field

import sqlalchemy as sa

from ..catalog import content, seals, storage
from ..core.crypto.cipher import DecryptionError
from ..core.crypto.keyring import get_keyring
from ..core.db import schema
from ..core.db.schema import records, restrictions, states, subjects
from ..core.db.store import Row, Store
from ..core.identity import pseudonyms
from . import chain
from .append_records import state_row_for

_SUBJECTS, _RECORDS = 500, 5000
#: How many positions to search on each side, when a record's hash does not match its position.
_NEAR = 1000

#: A key, a version number, a language and a hash.
_Text = tuple[str, int, str, str]


@dataclass
class Report:
    """The result of `verify`: how much was checked, what is wrong and what was rebuilt."""

    subjects: int = 0
    records: int = 0
    faults: list[str] = field(default_factory=list)
    rebuilt: list[str] = field(default_factory=list)
    #: The keys that have no seal yet, so that their settings and versions cannot be verified.
    unsealed: list[str] = field(default_factory=list)


@dataclass
class _Walk:
    """The result of checking one subject's chain."""

    count: int = 0
    faults: list[str] = field(default_factory=list)
    current: dict[str, Row] = field(default_factory=dict)


def verify(
    store: Store, *, rebuild: bool = False, progress: Callable[[int], object] = lambda done: None
) -> Report:
    """Check the tenant's records, current state and catalog, and report every fault.

    With `rebuild`, also repair the current state of each subject whose chain is intact.
    """
    published = _published(store)
    report = Report(faults=_text_faults(store, {name[0] for name in published}))
    report.faults += _key_faults(seals.keys_with_broken_seal(store))
    report.unsealed = seals.keys_without_seal(store)
    for batch in _batches(store):
        restricted = _by_subject(store, restrictions, batch)
        is_long = batch[0].sequence > _RECORDS
        chains = {} if is_long else _by_subject(store, records, batch)
        held = _by_subject(store, states, batch)
        for owner in batch:
            rows = _chain(store, owner) if is_long else chains[owner.id]
            walk = _walk(store, owner, rows, published)
            walk.faults += _subject_faults(store, owner, bool(restricted[owner.id]))
            if walk.faults or _state_faults(owner, walk, held[owner.id]):
                walk = _look_again(store, owner, report, rebuild)
            report.records += walk.count
        report.subjects += len(batch)
        progress(len(batch))
    for table, what in ((records, "records"), (states, "a current state")):
        has_owner = sa.exists().where(
            subjects.c.id == table.c.subject_id, subjects.c.tenant == table.c.tenant
        )
        for row in store.rows(store.select(table, table.c.subject_id).where(~has_owner).distinct()):
            report.faults.append(f"Subject {row.subject_id} has {what}, but was removed.")
    return report


def is_intact(store: Store, owner: Row, key: str) -> bool:
    """Return whether one subject's chain, and one key's texts and seal, pass verification."""
    report = Report(
        faults=_text_faults(store, {key}) + _key_faults(seals.keys_with_broken_seal(store) & {key})
    )
    _look_again(store, owner, report, rebuild=False)
    return not report.faults


def count_subjects(store: Store) -> int:
    return int(store.execute(store.select(subjects, sa.func.count(subjects.c.id))).scalar_one())


def _look_again(store: Store, owner: Row, report: Report, rebuild: bool) -> _Walk:
    """Check one subject again, and report only the faults that remain.

    A concurrent write between two reads can look like a fault, so repeat until the row is stable.
    """
    while True:
        if rebuild:
            owner = pseudonyms.relock(store, owner)
        walk = _walk(store, owner, _chain(store, owner, latest=rebuild), _published(store))
        held = _by_subject(store, states, [owner], latest=rebuild)[owner.id]
        restricted = _by_subject(store, restrictions, [owner], latest=rebuild)[owner.id]
        walk.faults += _subject_faults(store, owner, bool(restricted))
        seen, owner = owner, owner if rebuild else pseudonyms.get(store, owner.id)
        if (seen.sequence, seen.identity) == (owner.sequence, owner.identity):
            break
    disagreeing = _state_faults(owner, walk, held)
    if rebuild and disagreeing and not walk.faults:
        store.delete(states, states.c.subject_id == owner.id)
        store.insert(states, list(map(state_row_for, walk.current.values())))
        report.rebuilt += disagreeing
    else:
        report.faults += walk.faults + disagreeing
    return walk


def _walk(store: Store, owner: Row, rows: Iterable[Row], published: set[_Text]) -> _Walk:
    """Check each record of a chain in order, and collect the current record of each key."""
    keyring, walk = get_keyring(store), _Walk()
    faults, gaps, number, head = walk.faults, [], 0, b""
    for row in rows:
        named = f"Record {row.id} (subject {owner.id}, number {row.sequence})"
        if row.sequence > number + 1:
            gaps.append((number + 1, row.sequence - 1))
        if chain.hash_of(keyring, row, row.sequence) != row.hash:
            near = range(
                max(1, row.sequence - _NEAR), min(owner.sequence, row.sequence + _NEAR) + 2
            )
            origins = (n for n in near if chain.hash_of(keyring, row, n) == row.hash)
            origin = next(origins, None) if len(faults) < 20 else None
            faults.append(
                f"{named} was reordered from number {origin}." if origin else f"{named} was edited."
            )
        elif number and row.sequence == number + 1 and row.previous != head and not faults:
            faults.append(f"{named} does not follow the record before it, which was replaced.")
        elif (row.key, row.version_number, row.language, row.content_hash) not in published:
            faults.append(f"{named} names a text that is no longer in the catalog.")
        if not row.history_only:
            walk.current[row.key] = row
        walk.count, number, head = walk.count + 1, row.sequence, row.hash
    if owner.sequence > number:
        gaps.append((number + 1, owner.sequence))
    for start, end in gaps:
        numbers = f"number {start}" if start == end else f"numbers {start} to {end}"
        faults.append(f"Subject {owner.id}: record {numbers} removed.")
    if not faults and (owner.sequence, owner.head) != (number, head):
        faults.append(f"Subject {owner.id}: the head of the chain is not its last record.")
    return walk


def _subject_faults(store: Store, owner: Row, is_restricted: bool) -> list[str]:
    try:
        sealed, attested = pseudonyms.identity(store, owner), pseudonyms.attested(store, owner)
    except DecryptionError:
        return [f"Subject {owner.id}: its key or its sealed identity was edited."]
    found = sealed and (sealed.kind, pseudonyms.ref(store, sealed))
    faults = []
    if owner.ref is not None and found != (owner.kind, owner.ref):
        faults.append(f"Subject {owner.id} was pointed at someone other than the one who decided.")
    if attested.get("account_id", owner.account_id) != owner.account_id:
        faults.append(f"Subject {owner.id}: its link to an account was edited.")
    if attested.get("restricted", is_restricted) != is_restricted:
        faults.append(f"Subject {owner.id}: its restriction was edited.")
    return faults


def _key_faults(keys: set[str]) -> list[str]:
    return [f"The settings or the versions of {key!r} were edited." for key in sorted(keys)]


def _state_faults(owner: Row, walk: _Walk, held: list[Row]) -> list[str]:
    expected = {key: state_row_for(row) for key, row in walk.current.items()}
    found = {row.key: state_row_for(row) for row in held}
    return [
        f"Subject {owner.id}: the current state of {key!r} disagrees with the ledger."
        for key in sorted(expected.keys() | found.keys())
        if expected.get(key) != found.get(key)
    ]


def _text_faults(store: Store, keys: set[str]) -> list[str]:
    table, faults = schema.texts, []
    for key in sorted(keys):
        for row in store.rows(store.select(table).where(table.c.key == key)):
            text = storage.text_from(row)
            if row.markdown:
                found = content.document_hash(row.markdown)
            else:
                parts = (text.language, text.title, text.text, text.details, text.services)
                found = content.statement(*parts).content_hash
            if found != row.content_hash:
                faults.append(
                    f"The {row.language} text of {key!r}, version number {row.number}, was edited."
                )
    return faults


def _published(store: Store) -> set[_Text]:
    """Return every published text, with and without its hash. An imported record may lack one."""
    names = schema.texts.c["key", "number", "language", "content_hash"]
    rows = store.rows(store.select(schema.texts, *names))
    return {(row[0], row[1], row[2], digest) for row in rows for digest in (row[3], "")}


def _batches(store: Store) -> Iterator[list[Row]]:
    """Yield batches of subjects with at most `_RECORDS` records in total.

    A subject who has more records than that gets a batch of their own.
    """
    query = store.select(subjects).order_by(subjects.c.id).limit(_SUBJECTS)
    after = ""
    while owners := store.rows(query.where(subjects.c.id > after)):
        batch: list[Row] = []
        size = 0
        for owner in owners:
            if batch and size + owner.sequence > _RECORDS:
                yield batch
                batch, size = [], 0
            batch.append(owner)
            size += owner.sequence
        yield batch
        after = owners[-1].id


def _chain(store: Store, owner: Row, *, latest: bool = False) -> Iterator[Row]:
    query = store.select(records).where(records.c.subject_id == owner.id)
    query = rest = query.order_by(records.c.sequence).limit(_RECORDS)
    while rows := store.rows(rest, latest=latest):
        yield from rows
        rest = query.where(records.c.sequence > rows[-1].sequence)


def _by_subject(
    store: Store, table: sa.Table, owners: Sequence[Row], *, latest: bool = False
) -> dict[str, list[Row]]:
    """Return the rows of `table` that belong to `owners`, by subject id.

    States and restrictions are not filtered by tenant, because a consent check does not filter them
    either.
    """
    query = store.select(table) if table is records else table.select()
    query = query.where(table.c.subject_id.in_([owner.id for owner in owners]))
    grouped = defaultdict(list)
    for row in store.rows(query.order_by(*table.primary_key), latest=latest):
        grouped[row.subject_id].append(row)
    return grouped
