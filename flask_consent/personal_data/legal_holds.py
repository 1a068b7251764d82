"""Legal holds, which stop the erasure and expiry of a subject's data in all tenants."""

from collections.abc import Collection
from datetime import datetime

import sqlalchemy as sa

from ..core import clock
from ..core.audit import audit_log
from ..core.crypto.keyring import get_keyring
from ..core.db.batches import batched
from ..core.db.schema import holds, subjects
from ..core.db.store import Store
from ..core.errors import InvalidInput
from ..core.identity import pseudonyms
from ..core.identity.subjects import Subject

#: The event in `Runtime.reactions` for a released hold. Its reactions receive `subject`.
HOLD_RELEASED = "hold released"


def place(store: Store, subject: Subject, reason: str, until: datetime | None) -> None:
    """Place a legal hold on a subject.

    A subject has one hold for each reason. The text of the reason is stored in the audit log.
    """
    reason = audit_log.checked_reason(reason)
    if until is not None and (until := clock.aware(until, "until")) <= clock.now():
        raise InvalidInput("until has already passed.")
    hold = {"id": _name(store, reason), "owner": pseudonyms.owner_digest(store, subject)}
    row = pseudonyms.lock(store, subject)
    store.upsert(holds, [hold | {"subject_id": row.id, "since": clock.now(), "until": until}])
    audit_log.write(
        store, [audit_log.Event("hold.place", row, details={"reason": reason, "until": until})]
    )
    store.pending.warn_if_uncommitted("a legal hold")


def release(store: Store, subject: Subject, reason: str | None) -> int:
    """Release the tenant's holds on a subject, and return how many there were.

    If a `reason` is given, only the hold with that reason is released.
    """
    chosen = holds.c.owner == pseudonyms.owner_digest(store, subject)
    if reason is not None:
        chosen &= holds.c.id == _name(store, audit_log.checked_reason(reason))
    found = store.rows(store.select(holds).where(chosen), latest=True)
    if found:
        store.delete(holds, chosen)
        row = pseudonyms.get(store, found[0].subject_id)
        audit_log.write(store, [audit_log.Event("hold.release", row, details={"reason": reason})])
        store.react(HOLD_RELEASED, subject=subject)
    return len(found)


def subjects_on_hold(store: Store, subjects: Collection[Subject]) -> set[Subject]:
    """Return those of the subjects that are under a legal hold, in any tenant."""
    by_digest = {pseudonyms.owner_digest(store, subject): subject for subject in subjects}
    query = sa.select(holds.c.owner).where(in_force())
    return {
        by_digest[row.owner]
        for batch in batched(by_digest)
        for row in store.rows(query.where(holds.c.owner.in_(batch)), latest=True, shared=True)
    }


def has_hold_on_linked(store: Store, user: Subject) -> bool:
    """Return whether a contact or visitor that is linked to the user is under a legal hold."""
    account = subjects.alias()
    query = (
        sa.select(holds.c.id)
        .join(subjects, subjects.c.id == holds.c.subject_id)
        .join(account, account.c.id == subjects.c.account_id)
        .where(account.c.kind == "user", account.c.ref == user.name, in_force())
    )
    return bool(store.rows(query, latest=True, shared=True))


def in_force() -> sa.ColumnElement[bool]:
    """Return a condition for the holds that have not ended."""
    return holds.c.until.is_(None) | (holds.c.until > clock.now())


def _name(store: Store, reason: str) -> str:
    return get_keyring(store).digest("hold", reason)
