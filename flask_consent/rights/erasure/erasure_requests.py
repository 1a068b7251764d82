"""Requesting and cancelling an erasure, and reading its status."""

import secrets
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Literal

import sqlalchemy as sa

from ... import signals
from ...catalog.current import current_catalog
from ...core import clock
from ...core.audit import audit_log
from ...core.crypto.keyring import get_keyring
from ...core.db.schema import erasures, vault
from ...core.db.store import Row, Store
from ...core.errors import InvalidInput
from ...core.identity import pseudonyms
from ...core.identity.impersonation import refuse_if_impersonating
from ...core.identity.subjects import THIS_VISITOR, Subject
from ...core.identity.users import existing_users
from ...core.jobs.outbox import enqueue_once
from ...notifications.delivery import notify
from ...notifications.model import NewNotification, NotificationText
from ...personal_data import legal_holds
from ...personal_data.handlers import current_owner
from ...web.formats import day
from ...web.translations import gettext
from .availability import require_available

State = Literal["requested", "held", "deleted_pending_archive", "deleted"]

#: The stages of a row in `erasures`. In `ERASING` the data is removed, but the app's handlers have
#: yet to finish and the encryption key still exists.
REQUESTED, ERASING, DONE = "requested", "erasing", "done"


@dataclass(frozen=True)
class Erasure:
    """The status of one person's erasure, from the request until it is finished."""

    #: The erasure's unique id.
    id: str
    #: `requested` until the erasure is finished, or `held` while it is due and a legal hold blocks
    #: it. Afterwards it is `deleted_pending_archive` while the vault keeps some of the person's
    #: data, and otherwise `deleted`.
    state: State
    #: When the erasure was requested.
    requested_at: datetime
    #: When the erasure is due to be carried out. Until then it can be cancelled.
    due_at: datetime
    #: When the data was removed. It is `None` until the erasure is finished.
    erased_at: datetime | None
    #: When the last of the person's archives expires from the vault. It is `None` if there are no
    #: archives, or if the erasure is not finished.
    archived_until: datetime | None
    #: Whether the erasure is due but not finished, because it failed or no job has run it yet. An
    #: erasure in the state `held` is not overdue.
    overdue: bool = False


def request(store: Store, subject: Subject) -> Erasure:
    """Schedule a subject's erasure and notify them. If a request is already open, return that."""
    refuse_if_impersonating()
    current_catalog(store)
    require_available(store, require_identified_subject(subject))
    owner = pseudonyms.lock(store, subject)
    if row := open_request(store, subject):
        return erasure_from_row(store, subject, row)
    row = add(store, subject, owner, timedelta(store.runtime.settings.erasure_days))
    enqueue_once(store, "erasure", row.id, at=row.due_at, id=row.id)
    audit_log.write(store, [audit_log.Event("erasure.request", owner, row.id)])
    if subject.kind != "visitor":
        notify(
            store,
            [NewNotification(owner.id, "erasure_requested", row.id, {"id": row.id}, required=True)],
        )
    erasure = erasure_from_row(store, subject, row)
    store.announce(
        signals.erasure_requested,
        description="an erasure request",
        subject=subject,
        erasure=erasure,
    )
    return erasure


def cancel(store: Store, subject: Subject) -> bool:
    """Cancel the subject's request. Return False if there is none, or the erasure has begun."""
    refuse_if_impersonating()
    row = open_request(store, subject)
    if row is None:
        return False
    unbegun = erasures.delete().where(erasures.c.id == row.id, erasures.c.stage == REQUESTED)
    if not store.connection.execute(unbegun).rowcount:
        return False
    own = store.within(row.tenant)
    audit_log.write(
        own, [audit_log.Event("erasure.cancel", pseudonyms.get(own, row.subject_id), row.id)]
    )
    store.announce(signals.erasure_cancelled, description="a cancelled erasure", subject=subject)
    return True


def status(store: Store, subject: Subject) -> Erasure | None:
    """Return the subject's open or latest erasure, or None.

    A new user who was given an erased person's id does not get that person's erasure.
    """
    if row := open_request(store, subject):
        return erasure_from_row(store, subject, row)
    row = next((row for row in _rows(store, subject) if row.stage != REQUESTED), None)
    if row is None:
        return None
    if subject.kind != "user":
        is_back = pseudonyms.find(store, subject) is not None
    else:
        is_back = row.trace["account_gone"] and bool(existing_users(store.runtime, [subject]))
    return None if is_back else erasure_from_row(store, subject, row)


def open_request(store: Store, subject: Subject) -> Row | None:
    """Return the row of the subject's open request. An account's may be in another tenant."""
    for row in _rows(store, subject):
        own = store.within(row.tenant)
        if row.stage == REQUESTED and current_owner(own, pseudonyms.get(own, row.subject_id)):
            return row
    return None


def add(store: Store, subject: Subject, owner: Row, delay: timedelta, id: str | None = None) -> Row:
    """Insert an erasure that is due after `delay`, and return its row."""
    id, now = id or secrets.token_hex(16), clock.now()
    row = {"id": id, "subject_id": owner.id, "owner": pseudonyms.owner_digest(store, subject)}
    timing = {"stage": REQUESTED, "requested_at": now, "due_at": now + delay}
    store.insert(erasures, [{**row, **timing, "trace": {}}])
    return store.connection.execute(erasures.select().where(erasures.c.id == id)).one()


def erasure_from_row(store: Store, subject: Subject, row: Row) -> Erasure:
    if row.stage != DONE:  # Some data remains until the app's handlers have succeeded.
        is_due = row.due_at <= clock.now()
        waits = is_due and row.stage == REQUESTED and is_held(store, subject)
        state: State = "held" if waits else "requested"
        return Erasure(
            row.id, state, row.requested_at, row.due_at, None, None, is_due and not waits
        )
    last = sa.select(sa.func.max(vault.c.keep_until)).where(vault.c.owner == row.owner)
    until = store.connection.scalar(last)
    state = "deleted_pending_archive" if until else "deleted"
    return Erasure(row.id, state, row.requested_at, row.due_at, row.erased_at, until)


def is_held(store: Store, subject: Subject) -> bool:
    """Return whether a legal hold blocks the subject's erasure.

    A hold on a linked contact or browser counts too, because they are erased with the account.
    """
    is_user = subject.kind == "user"
    return bool(
        legal_holds.subjects_on_hold(store, [subject])
        or (is_user and legal_holds.has_hold_on_linked(store, subject))
    )


def require_identified_subject(subject: Subject) -> Subject:
    """Return the subject, or raise `InvalidInput` for `THIS_VISITOR`, which has no id."""
    if subject is THIS_VISITOR:
        raise InvalidInput("Name the person: a user, a user's id, or a Subject with an id.")
    return subject


def _rows(store: Store, subject: Subject) -> list[Row]:
    get_keyring(store)
    query = erasures.select().where(erasures.c.owner == pseudonyms.owner_digest(store, subject))
    return list(
        store.rows(
            query.order_by(erasures.c.requested_at.desc()), latest=store.pending.snapshot_is_stale
        )
    )


def _word_request(store: Store, subject: Subject, notice: Row) -> NotificationText | None:
    """Return the text of the notification for a request, or None if it is no longer open."""
    row = open_request(store, subject)
    if row is None or row.id != notice.details["id"]:
        return None
    news = gettext(
        "Your data will be deleted on %(date)s. Until then you can cancel this.",
        date=day(row.due_at),
    )
    return NotificationText(
        gettext("You asked us to delete your data"), [news], gettext("Review or cancel"), "/erase"
    )


NOTIFICATION_TEXTS = {"erasure_requested": _word_request}
