"""Notifications that follow a decision: withdrawal confirmations and expiry reminders."""

from datetime import timedelta

from ..catalog.model import COOKIE_PREFIX
from ..core.db.schema import records
from ..core.db.store import Store
from ..core.db.transactions import committing_transaction
from ..core.identity import pseudonyms
from ..core.identity.subjects import Subject
from ..core.jobs.model import Handler
from ..core.jobs.outbox import enqueue
from ..ledger.records import Record
from ..notifications.delivery import notify
from ..notifications.model import NewNotification

#: How long before a grant expires the reminder is sent. It is at most a quarter of the grant's
#: lifetime.
EXPIRY_LEAD = timedelta(days=14)
_SHORTEST_LIFE = timedelta(days=1)


def on_decision(store: Store, subject: Subject, record: Record) -> None:
    """Queue the confirmation of a withdrawal, or the reminder for a grant that will expire."""
    if subject.kind == "visitor" or record.history_only or record.key.startswith(COOKIE_PREFIX):
        return
    # A withdrawal that was copied to an account by linking has been confirmed already.
    if record.action == "withdrawn" and "linked_from" not in record.metadata:
        enqueue(store, "follow_up", kind="withdrawn", record_id=record.id)
    elif record.granted and record.expires_at and record.expires_at - record.at >= _SHORTEST_LIFE:
        lead = min(EXPIRY_LEAD, (record.expires_at - record.at) / 4)
        enqueue(
            store, "follow_up", at=record.expires_at - lead, kind="expiring", record_id=record.id
        )


def _follow_up(kind: str, record_id: str) -> None:
    with committing_transaction() as store:
        (row,) = store.rows(store.select(records).where(records.c.id == record_id))
        if kind == "expiring" and pseudonyms.get(store, row.subject_id).account_id:
            return  # the contact is now linked, and its account's copy has its own reminder
        details = {"key": row.key, "at": row.at.isoformat()}
        # A person who withdraws in the site has already seen a confirmation there.
        in_app = kind == "expiring" or row.method != "web"
        notify(store, [NewNotification(row.subject_id, kind, record_id, details, in_app=in_app)])


HANDLERS = {"follow_up": Handler(_follow_up)}
