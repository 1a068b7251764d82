"""Append imported decisions to the ledger in bulk.

The decisions were made in the past, so they send no notifications and delete no data.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Mapping
from datetime import UTC, datetime, time, tzinfo

import sqlalchemy as sa

from ..core import clock
from ..core.audit import audit_log
from ..core.db.batches import batched
from ..core.db.schema import erasures, records, states, subjects
from ..core.db.store import Row, Store
from ..core.errors import GuardianRequired
from ..core.identity import pseudonyms
from ..core.identity.subjects import Subject
from ..core.identity.users import existing_users
from ..ledger import evidence
from ..ledger.append_records import Chain, adjust_decision, record_id_for, save
from ..ledger.decisions import Decision, lifetime
from ..ledger.guardian_interface import guardians
from ..ledger.records import Action, Evidence, LedgerRow, evidence_of
from .row_parser import BadRows, Contents, Item

#: The event that `Runtime.reactions` receives after an import, with the catalog `entries` that the
#: file refers to.
IMPORTED = "imported"

ADDED, SUPERSEDED, KNOWN, ERASED = "added", "superseded", "known", "erased"
#: The outcomes for an undated opt-out that ended a grant, and for a grant that one kept out.
ENDED_GRANT, OPTED_OUT = "ended_grant", "opted_out"
#: The outcome for a grant that a refusal stored at the start of the same day kept out.
SAME_DAY = "same_day"

_LONG_AGO = datetime.min.replace(tzinfo=UTC)


def write(
    store: Store, contents: Contents, source: str, progress: Callable[[int], object]
) -> Counter[str]:
    """Append a file's decisions to the ledger, and return the number of rows with each outcome.

    If this raises `BadRows`, the caller must roll back.
    """
    if store.connection.dialect.name == "sqlite":
        # SQLite's default cache of 2 MB is too small for indexes that are filled in random order.
        store.connection.exec_driver_sql("PRAGMA cache_size = -262144")
    items = contents.items
    origin = {"file": source} | ({"service": contents.service} if contents.service else {})
    by_subject: dict[Subject, list[Item]] = defaultdict(list)
    # Sort oldest first. If a grant and a refusal have the same time, the refusal is last and wins.
    for item in sorted(items, key=lambda item: (item.effective_at or _LONG_AGO, not item.granted)):
        by_subject[item.subject].append(item)
    counts: Counter[str] = Counter()
    problems: dict[int, str] = {}
    erased = _erasures(store)
    for batch in batched(by_subject):
        wanted = _admitted(store, {one: by_subject[one] for one in batch}, erased, counts, problems)
        _append(store, wanted, origin, contents, counts, problems)
        progress(sum(len(by_subject[one]) for one in batch))
    if problems:
        raise BadRows(problems)
    if counts[ADDED] or counts[SUPERSEDED] or counts[ENDED_GRANT]:
        audit_log.write(
            store, [audit_log.Event("ledger.import", details={"file": source, **counts})]
        )
        store.react(IMPORTED, entries={item.entry.key: item.entry for item in items}.values())
    return counts


def _erasures(store: Store) -> dict[str, datetime]:
    """Return the time of each person's last erasure, by the keyed hash of an account or contact."""
    query = sa.select(*erasures.c["owner", "trace", "erased_at"]).where(
        erasures.c.erased_at.is_not(None)
    )
    return {
        digest: row.erased_at
        for row in store.rows(query.order_by(erasures.c.erased_at))
        for digest in (row.owner, *row.trace.get("contacts", ()))
    }


def _admitted(
    store: Store,
    batch: dict[Subject, list[Item]],
    erased: dict[str, datetime],
    counts: Counter[str],
    problems: dict[int, str],
) -> dict[Subject, list[Item]]:
    """Return the items that may be imported, and update `counts` and `problems` for the rest.

    Decisions from before a person's erasure are skipped, so that an old file cannot restore them. A
    user id that does not exist is a problem.
    """
    users = [one for one in batch if one.kind == "user"]
    strangers = set(users) - existing_users(store.runtime, users) if users else set()
    admitted = {}
    for subject, items in batch.items():
        since = erased.get(pseudonyms.owner_digest(store, subject)) if erased else None
        later = [item for item in items if since is None or (item.at or _LONG_AGO) > since]
        counts[ERASED] += len(items) - len(later)
        if subject in strangers:
            problems |= {item.line: f"there is no user {subject.name}." for item in later}
        elif later:
            admitted[subject] = later
    return admitted


def _append(
    store: Store,
    batch: dict[Subject, list[Item]],
    origin: Mapping[str, str],
    contents: Contents,
    counts: Counter[str],
    problems: dict[int, str],
) -> None:
    rows, now = pseudonyms.lock_many(store, batch), clock.now()
    chains = _chains(store, rows)
    # The record ids are derived from the subject's own row, not from its account's. The same
    # decisions are then still recognised as imported after the subject has been linked.
    planned = [
        (
            item,
            decision := _decision(item, origin, store.runtime.settings.ip),
            record_id_for(rows[subject], decision),
        )
        for subject, items in batch.items()
        for item in items
    ]
    known = _known(
        store,
        [
            id
            for item, _, id in planned
            if chains[item.subject].owner.sequence or rows[item.subject].sequence
        ],
    )
    for item, decision, id in planned:
        chain = chains[item.subject]
        if id in known:
            counts[KNOWN] += 1
            if _lost_to_grant_of_its_day(item, chain):
                contents.outranked_lines.append(item.line)
            continue
        known.add(id)
        if _shares_day_with_refusal(item, chain, contents.zone):
            counts[SAME_DAY] += 1
            continue
        if _may_precede_opt_out(store, item, chain):
            counts[OPTED_OUT] += 1
            continue
        try:
            (decision,) = guardians(store).review(store, chain.owner, [decision])
        except GuardianRequired:
            problems[item.line] = "this user was a minor then, and no guardian had approved it."
            continue
        current = chain.current.get(decision.key)
        ends_grant = bool(item.is_undated and current and current.action == "granted")
        if ends_grant and current and item.at and item.at < current.at:
            # The opt-out may be newer than the grant, so it takes the time of the import.
            decision = decision._replace(at=None)
        decision = adjust_decision(decision, item.subject, current)
        is_history = chain.add(id, decision, now).history_only
        counts[SUPERSEDED if is_history else ENDED_GRANT if ends_grant else ADDED] += 1
    save(store, set(chains.values()))


def _refusal_imported_later(item: Item, chain: Chain) -> LedgerRow | None:
    """Return the current refusal, if the item is a grant between its date and its import."""
    current = chain.current.get(item.entry.key)
    if not (item.granted and item.at and current and current.imported):
        return None
    is_between = current.at < item.at <= current.recorded_at
    return current if current.action != "granted" and is_between else None


def _shares_day_with_refusal(item: Item, chain: Chain, zone: tzinfo) -> bool:
    """Return whether a grant would replace an imported refusal that has only the same date.

    Earlier releases stored such a refusal at the start of its day.
    """
    current = _refusal_imported_later(item, chain)
    return (
        current is not None
        and item.at is not None
        and any(
            current.at == datetime.combine(item.at.astimezone(one).date(), time(), one)
            for one in (zone, UTC)
        )
    )


def _lost_to_grant_of_its_day(item: Item, chain: Chain) -> bool:
    """Return whether a refusal that an earlier release imported lost to a grant of its day."""
    current = chain.current.get(item.entry.key)
    if not (item.at and item.day_end and current and current.action == "granted"):
        return False
    # A grant that was made in the app on that day may have come after the import.
    return bool(current.imported and item.at < current.at <= item.day_end)


def _may_precede_opt_out(store: Store, item: Item, chain: Chain) -> bool:
    """Return whether a grant would replace an undated opt-out that may be newer than it.

    Such an opt-out happened at some time between its `at` and its import.
    """
    current = _refusal_imported_later(item, chain)
    return (
        current is not None
        and "undated" in evidence_of(store, current, chain.encryption_key).metadata
    )


def _chains(store: Store, rows: dict[Subject, Row]) -> dict[Subject, Chain]:
    """Return the chain to append to for each subject. A linked contact uses its account's."""
    owners = {row.id: row for row in rows.values() if row.account_id is None}
    if accounts := {row.account_id for row in rows.values()} - {None, *owners}:
        query = store.select(subjects).where(subjects.c.id.in_(accounts)).with_for_update()
        owners |= {row.id: row for row in store.rows(query)}
    current: dict[str, dict[str, Row]] = defaultdict(dict)
    if begun := [id for id, row in owners.items() if row.sequence]:
        stands = (states.c.subject_id == records.c.subject_id) & (
            states.c.sequence == records.c.sequence
        )
        query = store.select(states, records).join_from(states, records, stands)
        for row in store.rows(query.where(states.c.subject_id.in_(begun)), latest=True):
            current[row.subject_id][row.key] = row
    chains = {id: Chain(store, row, current[id]) for id, row in owners.items()}
    return {subject: chains[row.account_id or row.id] for subject, row in rows.items()}


def _known(store: Store, ids: list[str]) -> set[str]:
    query = store.select(records, records.c.id)
    found = (store.rows(query.where(records.c.id.in_(some)), latest=True) for some in batched(ids))
    return {row.id for rows in found for row in rows}


def _decision(item: Item, origin: Mapping[str, str], keep_ip: str) -> Decision:
    """Build the decision for an item.

    An item without a version counts as a decision on the first version. It gets no content hash,
    because the text that was shown is unknown. `keep_ip` is the setting `CONSENT_IP`.
    """
    version = item.version or item.entry.version(1)
    text = version.texts[item.language or version.language]
    action: Action = "granted" if item.granted else "refused"
    metadata = {**origin, "line": item.line}
    if item.is_undated:
        metadata["undated"] = True
    if item.is_assumed:
        metadata["assumed"] = True
    ip = None if keep_ip == "none" else item.ip
    if ip and keep_ip == "truncated":
        ip = evidence.truncated(ip)
    return Decision(
        key=item.entry.key,
        action=action,
        version=version.label,
        version_number=version.number,
        language=text.language,
        content_hash=text.content_hash if item.version else "",
        method=item.method,
        evidence=Evidence(ip, metadata=metadata),
        # The ledger moves the end of the current day back to the present.
        at=item.effective_at,
        lasts=lifetime(item.entry, action),
        either_no=not item.granted,
        # The id rests on the time as written, so that it is the same in every release.
        once=f"import {item.at.isoformat() if item.at else 'undated'} {action}",
        imported=True,
    )
