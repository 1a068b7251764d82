"""Notify people who granted an earlier version that they need to consent again.

There are three stages: when the new version takes effect, shortly before its grace period ends, and
when that period has ended. Each job handles one batch and queues the job for the next, so a crash
loses at most one batch's work.
"""

from datetime import datetime, timedelta
from typing import Any, Literal

from ..catalog.current import current_catalog
from ..catalog.model import Entry, Version
from ..core import clock
from ..core.db.schema import states, subjects
from ..core.db.store import Row, Store
from ..core.db.transactions import committing_transaction
from ..core.jobs.model import Handler
from ..core.jobs.outbox import enqueue_once
from ..ledger.current_decisions import CurrentDecision
from ..ledger.status import state_of
from ..notifications.delivery import notify
from ..notifications.model import NewNotification

BATCH = 500
#: How long before the grace period ends the reminder is sent. It is at most half of that period.
REMINDER_LEAD = timedelta(days=3)

Stage = Literal["changed", "reminder", "ended"]


def on_entry_changed(store: Store, old: Entry | None, new: Entry) -> None:
    """Queue a mailing for each new version that asks for consent again."""
    # Cookie categories need no mail, because the cookie banner asks again by itself.
    if not new.is_cookie_category and new.kind != "notice":
        for version in new.versions[len(old.versions) if old else 0 :]:
            if version.reconsent:
                _enqueue(store, new.key, version, "changed", at=version.starts_at)


def _tell_batch(key: str, number: int, stage: Stage, after: str) -> None:
    """Notify one batch of subjects, then queue the next batch or the next stage."""
    with committing_transaction() as store:
        entry, now = current_catalog(store)[key], clock.now()
        version = entry.version(number)
        if entry.is_cancelled(version):
            return
        rows = _holders(store, key, number, after)
        notify(
            store, [notice for row in rows if (notice := _notice(entry, version, stage, row, now))]
        )
        if len(rows) == BATCH:
            _enqueue(store, key, version, stage, after=rows[-1].subject_id)
            return
        reminder_at = version.grace_ends_at - min(
            REMINDER_LEAD, (version.grace_ends_at - version.starts_at) / 2
        )
        if stage == "changed" and now < reminder_at:
            _enqueue(store, key, version, "reminder", at=reminder_at)
        elif stage != "ended" and version.grace_ends_at > version.starts_at:
            _enqueue(store, key, version, "ended", at=version.grace_ends_at)


def _enqueue(
    store: Store,
    key: str,
    version: Version,
    stage: Stage,
    *,
    after: str = "",
    at: datetime | None = None,
) -> None:
    payload: dict[str, Any] = {"key": key, "number": version.number, "stage": stage, "after": after}
    enqueue_once(store, "mailing", repr(payload), at=at, **payload)


def _holders(store: Store, key: str, number: int, after: str) -> list[Row]:
    """Return the next batch of current grants of a version before `number`, by subject id."""
    is_addressable = (
        store.select(subjects, subjects.c.id)
        .where(subjects.c.id == states.c.subject_id, subjects.c.ref.is_not(None))
        # A linked contact is notified through its account.
        .where(subjects.c.kind != "visitor", subjects.c.account_id.is_(None))
        .exists()
    )
    query = store.select(states).where(
        states.c.subject_id > after,
        states.c.key == key,
        states.c.action == "granted",
        states.c.version_number < number,
        is_addressable,
    )
    return list(store.rows(query.order_by(states.c.subject_id).limit(BATCH)))


def _notice(
    entry: Entry, version: Version, stage: Stage, row: Row, now: datetime
) -> NewNotification | None:
    state = state_of(
        entry, CurrentDecision(row.action, row.version_number, row.at, row.expires_at), now
    )
    # If another version ends this person's grace period first, its mailing notifies them instead.
    if stage != "changed" and entry.deadline(row.version_number, now) != version.grace_ends_at:
        return None
    if state == "outdated" and stage != "reminder":
        kind = "reconsent_ended"
    elif state == "grace" and stage != "ended":
        kind = f"reconsent_{stage}"
    else:
        return None
    details = {"key": entry.key, "number": version.number}
    return NewNotification(
        row.subject_id, kind, f"{entry.key} {version.number}", details, entry.options.required
    )


HANDLERS = {"mailing": Handler(_tell_batch)}
