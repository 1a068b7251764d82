"""What follows the end of a grant: its data is deleted, and then the app's handlers run.

A pending deletion is a row of `deletions`, which is written together with the withdrawal. The code
that removes that row must delete the data. That is the job, or a write under a newer grant if the
write comes first.
"""

from collections import defaultdict
from collections.abc import Collection

from sqlalchemy.orm import Session

from ..catalog.current import cached_catalog, current_catalog
from ..catalog.model import COOKIE_PREFIX, Entry
from ..core.audit import audit_log
from ..core.db.batches import batched
from ..core.db.schema import deletions, records, restrictions, states, subjects
from ..core.db.store import Row, Store, in_tenant
from ..core.db.transactions import committing_transaction
from ..core.identity import pseudonyms
from ..core.identity.subjects import Subject
from ..core.jobs.model import Handler
from ..core.jobs.outbox import enqueue, enqueue_many
from ..core.runtime import runtime
from ..ledger.records import Record, record_of
from . import handlers, legal_holds
from .deletion.planner import Planner, SparedFields
from .deletion.run import remove
from .registry import Registry, datasets, declared_purposes
from .tenant_membership import tenants_of

#: Used in place of a key, to mean all other declared data, including the account.
EVERYTHING = "*"


def data_deleted_on_withdrawal(entry: Entry) -> list[str] | None:
    """Return the titles of the data that a withdrawal deletes, or None if it only stops its use."""
    if entry.options.on_withdraw == "stop":
        return None
    declared = datasets(runtime())[::-1]
    if entry.options.on_withdraw == "erase_all":
        return list(dict.fromkeys(one.title for one in declared))
    return list(dict.fromkeys(title for one in declared for title in one.titles_under(entry.key)))


def on_grant_ended(store: Store, subject: Subject, owner: Row, record: Record) -> None:
    """Store the deletions that the end of a grant requires, and queue the job that follows it."""
    ext, keys = store.runtime, set[str]()
    if owner.kind == "user" and not record.key.startswith(COOKIE_PREFIX):
        mode = current_catalog(store)[record.key].options.on_withdraw
        if mode == "erase":
            keys = declared_purposes(ext) & {record.key}
        elif mode == "erase_all" and datasets(ext):
            keys = {EVERYTHING, *declared_purposes(ext)}
    due_rows = [
        {"subject_id": owner.id, "key": key, "record_id": record.id} for key in sorted(keys)
    ]
    store.upsert(deletions, due_rows)
    if keys or ext.part(Registry).on_withdraw.get(record.key):
        enqueue(store, "withdrawal", record_id=record.id)


def due_deletions(store: Store, users: Collection[Subject]) -> dict[Subject, set[str]]:
    """Return, for each user, the keys whose data is still to be deleted."""
    found: dict[Subject, set[str]] = defaultdict(set)
    if all(entry.options.on_withdraw == "stop" for entry in cached_catalog(store) or ()):
        return found
    by_name = {user.name: user for user in users}
    named = store.select(subjects, subjects.c.id, subjects.c.ref).where(subjects.c.kind == "user")
    for names in batched(by_name):
        by_id = {
            row.id: by_name[row.ref] for row in store.rows(named.where(subjects.c.ref.in_(names)))
        }
        owed = store.select(deletions).where(deletions.c.subject_id.in_(by_id))
        for row in store.rows(owed, latest=True, shared=True):
            found[by_id[row.subject_id]].add(row.key)
    return found


def run_due_deletions(
    store: Store,
    session: Session,
    user: Subject,
    keys: Collection[str],
    spared: SparedFields,
    renewed: Collection[str],
) -> None:
    """Delete the data that is due under these keys, ahead of a new write by the app.

    While a legal hold or a restriction applies, nothing is deleted. The deletions for the `renewed`
    keys, which the user has granted again, are then dropped permanently.
    """
    owner = pseudonyms.find(store, user)
    if owner is None or not keys:
        return
    if _must_wait(store, user):
        _claim(store, owner, renewed)
    else:
        _delete(store, session, owner, user, _claim(store, owner, keys), spared)


def _carry_out(store: Store, subject_id: str) -> None:
    """Run all of a subject's pending deletions, unless a legal hold or a restriction applies."""
    catalog, session, owner = (
        current_catalog(store),
        store.pending.session,
        pseudonyms.get(store, subject_id),
    )
    query = store.select(
        deletions, deletions.c.key, records.c.sequence, records.c.key.label("cause")
    )
    query = query.join_from(deletions, records, records.c.id == deletions.c.record_id)
    due_rows = {row.key: row for row in store.rows(query.where(deletions.c.subject_id == owner.id))}
    user = handlers.current_owner(store, owner) if due_rows else None
    if user is None or session is None:
        _claim(store, owner, due_rows)
        return
    if _must_wait(store, user):
        return
    if EVERYTHING in due_rows:
        pseudonyms.relock(store, owner)
    claimed = _claim(store, owner, due_rows)
    keys = {key for key in claimed if catalog[due_rows[key].cause].options.on_withdraw != "stop"}
    if EVERYTHING in keys:
        renewing = {due_rows[EVERYTHING].cause, *declared_purposes(store.runtime)}
        if _granted_since(store, owner.id, due_rows[EVERYTHING].sequence, renewing):
            keys.remove(EVERYTHING)  # The user has granted again, so the account stays.
    _delete(store, session, owner, user, keys, {})


def _delete(
    store: Store, session: Session, owner: Row, user: Subject, keys: set[str], spared: SparedFields
) -> None:
    if not keys:
        return
    is_only_here = EVERYTHING in keys and tenants_of(store, user) <= {store.tenant}

    def select(planner: Planner) -> None:
        if is_only_here:
            planner.erase_user(user, store.tenant)
            return
        for key in sorted(keys - {EVERYTHING}):
            planner.erase_purpose(user, key, store.tenant)
        for dataset in datasets(store.runtime) if EVERYTHING in keys else ():
            if dataset.tenant and not dataset.is_account:  # Another tenant uses the account.
                planner.erase_dataset(dataset, user, store.tenant)

    details = {"keys": sorted(keys), "rows": remove(store, session, select, spared)}
    audit_log.write(
        store, [audit_log.Event("withdrawal.delete", owner, details=details)], audit_log.SYSTEM
    )


def _claim(store: Store, owner: Row, keys: Collection[str]) -> set[str]:
    """Claim pending deletions by deleting their rows, and return the keys that were claimed.

    If two transactions try at once, the second waits and then finds nothing.
    """
    own = deletions.delete().where(in_tenant(deletions), deletions.c.subject_id == owner.id)
    return {
        key for key in sorted(keys) if store.execute(own.where(deletions.c.key == key)).rowcount
    }


def _must_wait(store: Store, user: Subject) -> bool:
    """Return whether the user has a restriction or a legal hold.

    One in any tenant counts, because tenants may share the app's rows.
    """
    restricted = restrictions.select().join(subjects, subjects.c.id == restrictions.c.subject_id)
    restricted = restricted.where(subjects.c.kind == "user", subjects.c.ref == user.name)
    return bool(store.rows(restricted) or legal_holds.subjects_on_hold(store, [user]))


def _granted_since(store: Store, subject_id: str, sequence: int, keys: Collection[str]) -> bool:
    query = store.select(states).where(states.c.subject_id == subject_id, states.c.key.in_(keys))
    newer = query.where(states.c.action == "granted", states.c.sequence > sequence)
    return bool(store.rows(newer, latest=True, shared=True))


def _record(store: Store, record_id: str) -> Row:
    return store.rows(store.select(records).where(records.c.id == record_id))[0]


def _follow(record_id: str) -> None:
    """Run the deletions for a withdrawal, and queue one job for each of the app's handlers."""
    with committing_transaction() as store:
        record = _record(store, record_id)
        _carry_out(store, record.subject_id)
        registered = store.runtime.part(Registry).on_withdraw.get(record.key, ())
        names = dict.fromkeys(map(handlers.name_of, registered))
        payloads = [{"record_id": record_id, "handler": name} for name in names]
        enqueue_many(store, "withdrawal.handler", payloads)


def _run_handler(record_id: str, handler: str) -> None:
    """Call one withdrawal handler, unless the subject is gone or has granted the key again."""
    with committing_transaction() as store:
        row = _record(store, record_id)
        owner = pseudonyms.get(store, row.subject_id)
        subject = handlers.current_owner(store, owner)
        if subject is None or _granted_since(store, owner.id, row.sequence, [row.key]):
            return
        record = record_of(store, row, pseudonyms.encryption_key(store, owner))
    with committing_transaction():
        for function in store.runtime.part(Registry).on_withdraw.get(row.key, ()):
            if handlers.name_of(function) == handler:
                handlers.call(store.runtime, function, subject, record)


def _resume(subject_id: str) -> None:
    with committing_transaction() as store:
        _carry_out(store, subject_id)


HANDLERS = {
    "withdrawal": Handler(_follow, is_never_given_up=True),
    "withdrawal.handler": Handler(_run_handler),
    "withdrawal.postponed": Handler(_resume, is_never_given_up=True),
}
