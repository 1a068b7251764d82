"""List and dismiss the notifications that a user sees in the site."""

import sqlalchemy as sa

from ..catalog.current import current_catalog
from ..core.db.schema import notifications, subjects
from ..core.db.store import Row, Store
from ..core.identity import pseudonyms
from ..core.identity.subjects import Subject
from .model import NotificationText, NotificationTexts

_MOST = 20

_SHOWING = (
    sa.select(notifications)
    .join(subjects, subjects.c.id == notifications.c.subject_id)
    .where(pseudonyms.NAMED, notifications.c.in_app)
    .order_by(notifications.c.created_at.desc())
    .limit(_MOST)
)


def visible_notifications(store: Store, user: Subject) -> list[tuple[Row, NotificationText]]:
    """Return the user's in-app notifications with their texts, newest first.

    There is at most one for each key. Those that the user has dealt with are left out.
    """
    current_catalog(store)
    found: dict[str, tuple[Row, NotificationText]] = {}
    for row in store.rows(_SHOWING, **pseudonyms.lookup(store, user)):
        topic = row.details.get("key", row.id)
        if topic not in found and (
            wording := store.runtime.part(NotificationTexts).by_kind[row.kind](store, user, row)
        ):
            found[topic] = row, wording
    return list(found.values())


def dismiss_for_key(store: Store, subject_id: str, key: str) -> None:
    """Stop showing the notifications about a key or a ticket that the person has dealt with."""
    own = notifications.c.subject_id == subject_id
    rows = store.rows(store.select(notifications).where(own, notifications.c.in_app))
    ids = [row.id for row in rows if row.details.get("key") == key]
    store.update(notifications, own & notifications.c.id.in_(ids), in_app=False)


def dismiss(store: Store, user: Subject, notice_id: str) -> bool:
    """Stop showing a notification, and return whether it was found.

    The others about the same key are dismissed too, because one of them would appear in its place.
    """
    current_catalog(store)
    rows = store.rows(_SHOWING, **pseudonyms.lookup(store, user))
    chosen = next((row for row in rows if row.id == notice_id), None)
    if chosen is not None:
        ids = [
            row.id
            for row in rows
            if row.details.get("key", row.id) == chosen.details.get("key", chosen.id)
        ]
        own = (notifications.c.subject_id == chosen.subject_id) & notifications.c.id.in_(ids)
        store.update(notifications, own, in_app=False)
    return chosen is not None
