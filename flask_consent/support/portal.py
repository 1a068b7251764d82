"""Collect the support data that a user sees in the portal, in the JSON API and in an export."""

from dataclasses import dataclass
from typing import Any

from ..core.db.schema import support_grants as grant_table
from ..core.db.store import Row, Store
from ..core.identity.subjects import Subject
from ..web.paging import MAX_LIMIT, every_item
from . import access_grants, tickets, timeline
from .access_grants import AccessGrant
from .schemas import AccessGrantSchema, EventSchema, ThreadSchema
from .tickets import Ticket

RECENT = 10


@dataclass(frozen=True)
class Portal:
    pending: list[AccessGrant]
    active: list[AccessGrant]
    open_tickets: list[Ticket]
    recent_grants: list[AccessGrant]
    closed_tickets: list[Ticket]


def portal(store: Store, user: Subject) -> Portal:
    """Return the user's open access grants and tickets, and the most recent closed ones."""
    asked, filed = access_grants.of_user(store, user), tickets.of_user(store, user)
    current = access_grants.listing(
        store, asked.where(access_grants.is_open()), None, MAX_LIMIT
    ).items
    unclosed = tickets.is_unclosed()
    return Portal(
        pending=[one for one in current if one.state == access_grants.PENDING],
        active=[one for one in current if one.state == access_grants.ACTIVE],
        open_tickets=list(tickets.listing(store, filed.where(unclosed), None, MAX_LIMIT).items),
        recent_grants=list(
            access_grants.listing(store, asked.where(~access_grants.is_open()), None, RECENT).items
        ),
        closed_tickets=list(tickets.listing(store, filed.where(~unclosed), None, RECENT).items),
    )


def with_thread(store: Store, ticket: Row) -> dict[str, Any]:
    """Return a ticket's fields and its messages, without the internal notes."""
    return {
        **vars(tickets.ticket_from_row(store, ticket)),
        "messages": tickets.thread(store, ticket),
    }


def exported(store: Store, user: Subject) -> dict[str, object]:
    """Return the support sections of a user's data export."""
    asked = store.rows(access_grants.of_user(store, user).order_by(grant_table.c.requested_at))
    filed = store.rows(tickets.of_user(store, user).order_by("opened_at"))
    events = every_item(lambda **page: timeline.events(store, user, **page))
    return {
        "tickets": (ThreadSchema().dump(with_thread(store, row)) for row in filed),
        "access_grants": (
            AccessGrantSchema().dump(access_grants.grant_from_row(store, row)) for row in asked
        ),
        "activity": (EventSchema().dump(event) for event in events),
    }
