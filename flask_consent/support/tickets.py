"""Support tickets: the messages between a user and support, and internal notes for staff."""

import secrets
from dataclasses import dataclass
from datetime import datetime

import sqlalchemy as sa

from .. import signals
from ..core import clock, retention_periods
from ..core.audit import audit_log
from ..core.audit.audit_log import Actor
from ..core.crypto.keyring import get_keyring
from ..core.db.schema import messages, tickets
from ..core.db.store import Query, Row, Store
from ..core.errors import Conflict
from ..core.identity import pseudonyms
from ..core.identity.subjects import Subject
from ..core.runtime import Runtime
from ..core.validators import checked_text
from ..notifications import inbox
from ..notifications.delivery import notify
from ..notifications.model import NewNotification
from ..web.merged_lists import Source, newest
from ..web.paging import Page
from ..web.translations import gettext
from . import access_grants, accounts
from .operators import Names

#: The states. `OPEN` waits for support, and `ANSWERED` waits for the user.
OPEN, ANSWERED, CLOSED = "open", "answered", "closed"
MAX_TITLE, MAX_TEXT = 200, 10_000
MOST_OPEN, MOST_MESSAGES = 20, 500


@dataclass(frozen=True)
class Ticket:
    id: str
    title: str
    state: str
    opened_at: datetime
    updated_at: datetime
    user_id: str | None


@dataclass(frozen=True)
class Message:
    at: datetime
    text: str
    from_support: bool
    operator: str | None
    internal: bool


def are_accepted(ext: Runtime) -> bool:
    """Return whether users can open tickets.

    Without a `capability_loader` the app has no staff, so nobody could read a ticket.
    """
    return ext.settings.tickets and ext.loaders.capabilities is not None


def open_new(store: Store, user: Subject, title: str, text: str) -> Row:
    title = " ".join(checked_text(title, "a title", MAX_TITLE).split())
    get_keyring(store)
    owner, id, now = pseudonyms.lock(store, user), secrets.token_hex(16), clock.now()
    unclosed = store.select(tickets).where(tickets.c.subject_id == owner.id, is_unclosed())
    if len(store.rows(unclosed, latest=True)) >= MOST_OPEN:
        raise Conflict(gettext("You have too many open tickets. Close one, or reply to it."))
    new = {"id": id, "subject_id": owner.id, "state": OPEN, "opened_at": now, "updated_at": now}
    store.insert(
        tickets, [{**new, "title": accounts.encrypt_for_owner(store, owner, title, f"ticket {id}")}]
    )
    _add_message(store, id, owner, owner, text)
    return _note_change(store, id, owner, Actor("user", user), "open", OPEN)


def reply(store: Store, ticket: Row, actor: Actor, text: str, *, internal: bool = False) -> Row:
    """Add a message to a ticket. The user is notified of a reply from support.

    An `internal` note notifies nobody, and does not change the ticket's state.
    """
    ticket, owner = accounts.lock(store, tickets, ticket)
    if ticket.state == CLOSED:
        raise Conflict(gettext("This ticket is closed."))
    author = actor.row(store)
    assert author is not None
    number = _add_message(store, ticket.id, owner, author, text, internal=internal)
    if internal:
        return ticket
    if author.id != owner.id:
        details = {"key": f"ticket {ticket.id}", "id": ticket.id, "at": clock.now().isoformat()}
        notify(
            store, [NewNotification(owner.id, "support_reply", f"{ticket.id} {number}", details)]
        )
    state = OPEN if author.id == owner.id else ANSWERED
    return _note_change(store, ticket.id, owner, actor, "reply", state)


def close(store: Store, ticket: Row, actor: Actor) -> Row:
    """Close a ticket and end its access grants, except for emergency access."""
    ticket, owner = accounts.lock(store, tickets, ticket)
    if ticket.state == CLOSED:
        return ticket
    access_grants.end_for_ticket(store, ticket.id, owner, actor)
    return _note_change(store, ticket.id, owner, actor, "close", CLOSED)


def answer(
    store: Store, ticket: Row, actor: Actor, text: str, *, closing: bool, internal: bool = False
) -> None:
    """Handle the ticket form: add the reply, and close the ticket if `closing` is set.

    Text that was typed is saved even if the person clicked the button that closes the ticket.
    """
    if text.strip() or not closing:
        reply(store, ticket, actor, text, internal=internal)
    if closing:
        close(store, ticket, actor)


def is_unclosed() -> sa.ColumnElement[bool]:
    return tickets.c.state.in_((OPEN, ANSWERED))


def of_user(store: Store, user: Subject) -> Query:
    return store.select(tickets).where(pseudonyms.is_of(store, tickets.c.subject_id, user))


def listing(store: Store, query: Query, cursor: str | None, limit: int) -> Page[Ticket]:
    page = newest(store, [Source("t", query, tickets.c.updated_at)], cursor, limit)
    return Page([ticket_from_row(store, row) for _, row in page.items], page.next_cursor)


def ticket_from_row(store: Store, row: Row) -> Ticket:
    owner = pseudonyms.get(store, row.subject_id)
    title = accounts.decrypt_for_owner(store, owner, row.title, f"ticket {row.id}")
    return Ticket(row.id, title, row.state, row.opened_at, row.updated_at, owner.ref)


def thread(store: Store, ticket: Row, *, for_staff: bool = False) -> list[Message]:
    """Return a ticket's messages, oldest first. Internal notes are included only `for_staff`."""
    owner, names = pseudonyms.get(store, ticket.subject_id), Names(store, for_staff=for_staff)
    query = store.select(messages).where(messages.c.ticket_id == ticket.id)
    if not for_staff:
        query = query.where(~messages.c.internal)
    return [
        Message(
            at=row.at,
            text=accounts.decrypt_for_owner(
                store, owner, row.text, f"message {ticket.id} {row.number}"
            ),
            from_support=row.author_id != owner.id,
            operator=names[row.author_id] if row.author_id != owner.id else None,
            internal=row.internal,
        )
        for row in store.rows(query.order_by(messages.c.number))
    ]


def _add_message(
    store: Store, id: str, owner: Row, author: Row, text: str, *, internal: bool = False
) -> int:
    text = checked_text(text, "a message", MAX_TEXT)
    earlier = store.select(messages, messages.c.number).where(messages.c.ticket_id == id)
    number = len(store.rows(earlier, latest=True)) + 1
    if number > MOST_MESSAGES:
        raise Conflict(gettext("This ticket is full. Open a new one."))
    row = {"ticket_id": id, "number": number, "subject_id": owner.id, "author_id": author.id}
    content = accounts.encrypt_for_owner(store, owner, text, f"message {id} {number}")
    store.insert(messages, [{**row, "internal": internal, "at": clock.now(), "text": content}])
    return number


def _note_change(store: Store, id: str, owner: Row, actor: Actor, action: str, state: str) -> Row:
    store.update(tickets, tickets.c.id == id, state=state, updated_at=clock.now())
    event = audit_log.Event(f"ticket.{action}", owner, id, period=retention_periods.OPERATIONAL)
    audit_log.write(store, [event], actor)
    reporter = pseudonyms.reachable_subject(store, owner)
    if actor.user == reporter:
        inbox.dismiss_for_key(store, owner.id, f"ticket {id}")
    store.announce(signals.ticket_changed, subject=reporter, id=id, state=state)
    return store.rows(store.select(tickets).where(tickets.c.id == id))[0]
