"""Send `standing_changed` when a decision or the passing of time changes a user's standing."""

from collections import defaultdict
from collections.abc import Iterable

from .. import signals
from ..catalog.current import cached_catalog, current_catalog
from ..catalog.model import Entry
from ..core import clock
from ..core.db.schema import records, standings, states, subjects
from ..core.db.store import Store
from ..core.db.transactions import committing_transaction
from ..core.identity import pseudonyms
from ..core.identity.subjects import Subject
from ..core.jobs.model import Handler
from ..core.jobs.outbox import enqueue, enqueue_many, enqueue_urgent
from ..ledger.consent_state import ConsentState
from ..ledger.current_decisions import CurrentDecision
from ..ledger.records import Record

BATCH = 500


def on_decision(store: Store, subject: Subject, record: Record) -> None:
    """Queue a check of the standing after a decision on a required document, and at its expiry."""
    catalog = None if subject.kind == "visitor" else cached_catalog(store)
    if catalog and catalog[record.key].options.required:
        enqueue_urgent(store, "standing.decided", record_id=record.id)
        if record.expires_at:
            enqueue(store, "standing.decided", at=record.expires_at, record_id=record.id)


def on_import(store: Store, entries: Iterable[Entry]) -> None:
    """Queue a check of all users' standings if an import included a required document."""
    if any(entry.options.required for entry in entries):
        enqueue(store, "standing.sweep", after="")


def on_entry_changed(store: Store, old: Entry | None, new: Entry) -> None:
    """Queue a check of all users' standings for each time at which this change affects them."""

    def binds(entry: Entry | None) -> bool:
        return entry is not None and entry.options.required and entry.retired_at is None

    now, moments = clock.now(), set()
    if binds(old) != binds(new) and store.rows(store.select(subjects, subjects.c.id).limit(1)):
        moments.add(now)
    known = len(old.versions) if old and binds(old) else 0
    for version in new.versions[known:] if binds(new) else ():
        if version.reconsent:
            moments |= {max(at, now) for at in (version.starts_at, version.grace_ends_at)}
        elif version.number == 1 and version.starts_at > now:
            moments.add(version.starts_at)
    for at in sorted(moments):
        enqueue(store, "standing.sweep", at=at, after="")


def _decided(record_id: str) -> None:
    with committing_transaction() as store:
        (row,) = store.rows(
            store.select(records, records.c.subject_id).where(records.c.id == record_id)
        )
    _announce(row.subject_id)


def _announce(subject_id: str) -> None:
    """Store the user's standing and send the signal, if the standing has changed.

    This runs under the subject's lock, so that the app receives two changes in the right order.
    """
    with committing_transaction() as store:
        current_catalog(store)
        owner = pseudonyms.relock(store, pseudonyms.get(store, subject_id))
        user = pseudonyms.reachable_subject(store, owner)
        if user is None or user.kind != "user":
            return
        for previous, standing in _changes(store, [subject_id]).values():
            store.upsert(standings, [{"subject_id": subject_id, "standing": standing}])
            details = {"subject": user, "standing": standing, "previous": previous}
            app = store.runtime.app
            signals.standing_changed.send(
                app, _async_wrapper=app.ensure_sync, tenant=store.tenant, **details
            )


def _sweep(after: str) -> None:
    """Check one batch of users for a changed standing, and queue the next batch."""
    with committing_transaction() as store:
        query = store.select(subjects, subjects.c.id).order_by(subjects.c.id).limit(BATCH)
        query = query.where(
            subjects.c.id > after, subjects.c.kind == "user", subjects.c.ref.is_not(None)
        )
        ids = [row.id for row in store.rows(query)]
        changed = _changes(store, ids)
        if any(signals.standing_changed.receivers_for(store.runtime.app)):
            enqueue_many(store, "standing.announce", [{"subject_id": one} for one in changed])
        else:
            store.upsert(
                standings,
                [{"subject_id": one, "standing": new} for one, (_, new) in changed.items()],
            )
        if len(ids) == BATCH:
            enqueue(store, "standing.sweep", after=ids[-1])


def _changes(store: Store, subject_ids: list[str]) -> dict[str, tuple[str | None, str]]:
    """Return the last announced and the current standing, for each subject where they differ."""
    catalog, now, latest = current_catalog(store), clock.now(), store.pending.snapshot_is_stale
    held: dict[str, dict[str, CurrentDecision]] = defaultdict(dict)
    query = store.select(states).where(states.c.subject_id.in_(subject_ids))
    for row in store.rows(
        query.where(states.c.key.in_(catalog.required_documents(now))), latest=latest
    ):
        held[row.subject_id][row.key] = CurrentDecision(
            row.action, row.version_number, row.at, row.expires_at
        )
    query = store.select(standings).where(standings.c.subject_id.in_(subject_ids))
    announced = {row.subject_id: row.standing for row in store.rows(query)}
    found = {
        one: (announced.get(one), ConsentState(catalog, held[one], now).standing())
        for one in subject_ids
    }
    return {one: pair for one, pair in found.items() if pair[0] != pair[1]}


HANDLERS = {
    "standing.decided": Handler(_decided),
    "standing.announce": Handler(_announce),
    "standing.sweep": Handler(_sweep),
}
