"""JSON routes under `/api/me/support` and `/api/me/activity-timeline`.

They work only on the caller's own data.
"""

from collections.abc import Callable
from typing import Any

from flask import abort
from marshmallow import Schema, fields

from ..core.audit.audit_log import Actor
from ..core.db import schema
from ..core.db.store import Row, Store
from ..core.db.transactions import committing_transaction, read_transaction
from ..core.identity.subjects import Subject
from ..core.runtime import runtime
from ..web.api import LanguageQuery, View, api_blueprint, operation
from ..web.idempotency import run_once
from ..web.merged_lists import FeedQuery
from ..web.paging import PageSchema
from ..web.visitor_session import logged_in_user
from . import access_grants, accounts, event_stream, operator_activity, portal, tickets, timeline
from .schemas import AccessGrantSchema, EventSchema, ThreadSchema, TicketSchema

blueprint = api_blueprint("support_api")

Change = Callable[[Store, Subject], Row]


def _list_of(item: type[Schema]) -> Any:
    return fields.List(fields.Nested(item), required=True)


class PortalSchema(Schema):
    pending = _list_of(AccessGrantSchema)
    active = _list_of(AccessGrantSchema)
    open_tickets = _list_of(TicketSchema)
    recent_grants = _list_of(AccessGrantSchema)
    closed_tickets = _list_of(TicketSchema)


class AccessGrantListSchema(PageSchema):
    items = _list_of(AccessGrantSchema)


class DurationSchema(Schema):
    minutes = fields.Integer(strict=True, metadata={"description": "Default: as asked for."})


class UseSchema(Schema):
    at = fields.DateTime(required=True)
    kind = fields.String(required=True)
    method = fields.String(required=True)
    path = fields.String(required=True)


class ActivitySummarySchema(PageSchema):
    reads = fields.Integer(required=True)
    writes = fields.Integer(required=True)
    first_at = fields.DateTime(required=True, allow_none=True)
    last_at = fields.DateTime(required=True, allow_none=True)
    items = _list_of(UseSchema)


class TicketListSchema(PageSchema):
    items = _list_of(TicketSchema)


class ReplySchema(Schema):
    text = fields.String(required=True)


class NewTicketSchema(ReplySchema):
    title = fields.String(required=True)


class TimelineQuery(FeedQuery, LanguageQuery):
    kinds = fields.String(load_default="", metadata={"description": "Separated by commas."})
    since = fields.Date()
    until = fields.Date()


class TimelineSchema(PageSchema):
    items = _list_of(EventSchema)


def _route(method: str, rule: str, **more: Any) -> Callable[[View], View]:
    errors = (401, 403, 404, 422) if method == "GET" else (401, 404, 409)
    return operation(blueprint, method, f"/me/support{rule}", errors=errors, **more)


@_route("GET", "", returns=PortalSchema)
def get_support() -> object:
    """Get the caller's requests for access, open tickets and recent history."""
    with read_transaction() as store:
        return portal.portal(store, logged_in_user())


@_route("GET", "/access-grants", query=FeedQuery, returns=AccessGrantListSchema)
def list_grants(query: dict[str, Any]) -> object:
    """List operators' requests for access to the caller's account, newest first."""
    with read_transaction() as store:
        return vars(
            access_grants.listing(store, access_grants.of_user(store, logged_in_user()), **query)
        )


@_route(
    "GET", "/access-grants/stream", returns=AccessGrantSchema, media_type=event_stream.MEDIA_TYPE
)
def stream_grants() -> object:
    """Follow the caller's grants as Server-Sent Events.

    Each `grant` event holds one as it is now. `Last-Event-ID` resumes. A response may end at once.
    """
    return event_stream.respond(logged_in_user())


@_route("GET", "/access-grants/<id>", returns=AccessGrantSchema)
def get_grant(id: str) -> object:
    """Get one request for access."""
    with read_transaction() as store:
        return access_grants.grant_from_row(
            store, accounts.find(store, schema.support_grants, id, logged_in_user())
        )


@_route(
    "GET", "/access-grants/<id>/activity-summary", query=FeedQuery, returns=ActivitySummarySchema
)
def get_activity_summary(id: str, query: dict[str, Any]) -> object:
    """Count and list what the operator did under a grant."""
    with read_transaction() as store:
        accounts.find(store, schema.support_grants, id, logged_in_user())
        (reads, writes), (first, last) = (
            operator_activity.counts(store, id),
            operator_activity.span(store, id),
        )
        page = operator_activity.listing(store, id, **query)
    return {"reads": reads, "writes": writes, "first_at": first, "last_at": last, **vars(page)}


@_route("POST", "/access-grants/<id>/approve", body=DurationSchema, returns=AccessGrantSchema)
def approve_grant(id: str, body: dict[str, int]) -> object:
    """Give the access that was asked for, or the same for fewer minutes."""
    return _change_grant(lambda store, user: access_grants.approve(store, user, id, **body))


@_route("POST", "/access-grants/<id>/deny", returns=AccessGrantSchema)
def deny_grant(id: str) -> object:
    """Decline a request for access."""
    return _change_grant(lambda store, user: access_grants.refuse(store, user, id, "deny"))


@_route("POST", "/access-grants/<id>/revoke", returns=AccessGrantSchema)
def revoke_grant(id: str) -> object:
    """End an operator's access at once."""
    return _change_grant(lambda store, user: access_grants.refuse(store, user, id, "revoke"))


@_route("GET", "/tickets", query=FeedQuery, returns=TicketListSchema)
def list_tickets(query: dict[str, Any]) -> object:
    """List the caller's tickets, the last changed first."""
    with read_transaction() as store:
        return vars(tickets.listing(store, tickets.of_user(store, logged_in_user()), **query))


@_route("POST", "/tickets", body=NewTicketSchema, returns=ThreadSchema, status=201)
def open_ticket(body: dict[str, str]) -> object:
    """Open a ticket."""
    if not tickets.are_accepted(runtime()):
        abort(404, "This site takes no tickets here.")
    return _change_ticket(lambda store, user: tickets.open_new(store, user, **body))


@_route("GET", "/tickets/<id>", returns=ThreadSchema)
def get_ticket(id: str) -> object:
    """Get a ticket with its messages."""
    with read_transaction() as store:
        return portal.with_thread(store, accounts.find(store, schema.tickets, id, logged_in_user()))


@_route("POST", "/tickets/<id>/reply", body=ReplySchema, returns=ThreadSchema)
def reply_to_ticket(id: str, body: dict[str, str]) -> object:
    """Add a message to a ticket."""
    return _change_ticket(
        lambda store, user: tickets.reply(
            store, accounts.find(store, schema.tickets, id, user), Actor("user", user), body["text"]
        )
    )


@_route("POST", "/tickets/<id>/close", returns=ThreadSchema)
def close_ticket(id: str) -> object:
    """Close a ticket, which ends the access that was asked for under it."""
    return _change_ticket(
        lambda store, user: tickets.close(
            store, accounts.find(store, schema.tickets, id, user), Actor("user", user)
        )
    )


@operation(
    blueprint,
    "GET",
    "/me/activity-timeline",
    query=TimelineQuery,
    returns=TimelineSchema,
    errors=(401, 403, 422),
)
def list_activity(query: dict[str, Any]) -> object:
    """List what has happened on the caller's account, newest first."""
    query.pop("lang", None)
    kinds = query.pop("kinds").replace(",", " ").replace("-", "_").split()
    with read_transaction() as store:
        return vars(timeline.events(store, logged_in_user(), kinds=kinds, **query))


def _change_grant(change: Change) -> object:
    return _write(change, access_grants.grant_from_row, AccessGrantSchema())


def _change_ticket(change: Change) -> object:
    return _write(change, portal.with_thread, ThreadSchema())


def _write(change: Change, describe: Callable[[Store, Row], object], reply: Schema) -> object:
    user = logged_in_user()
    with committing_transaction() as store:
        return run_once(store, user, lambda: reply.dump(describe(store, change(store, user))))
