"""The JSON schemas that the support routes, the event stream and the export share."""

from marshmallow import Schema, fields, validate

from .access_grants import STATES


class AccessGrantSchema(Schema):
    id = fields.String(required=True)
    state = fields.String(required=True, validate=validate.OneOf(STATES))
    operator = fields.String(required=True, allow_none=True)
    reason = fields.String(required=True)
    ticket_id = fields.String(required=True, allow_none=True)
    reference = fields.String(required=True, allow_none=True)
    read_only = fields.Boolean(required=True)
    break_glass = fields.Boolean(required=True)
    minutes = fields.Integer(required=True)
    requested_at = fields.DateTime(required=True)
    approved_at = fields.DateTime(required=True, allow_none=True)
    expires_at = fields.DateTime(required=True)
    reads = fields.Integer(required=True)
    writes = fields.Integer(required=True)


class TicketSchema(Schema):
    id = fields.String(required=True)
    title = fields.String(required=True)
    state = fields.String(required=True)
    opened_at = fields.DateTime(required=True)
    updated_at = fields.DateTime(required=True)


class MessageSchema(Schema):
    at = fields.DateTime(required=True)
    from_support = fields.Boolean(required=True)
    operator = fields.String(required=True, allow_none=True)
    text = fields.String(required=True)


class ThreadSchema(TicketSchema):
    messages = fields.List(fields.Nested(MessageSchema), required=True)


class EventSchema(Schema):
    at = fields.DateTime(required=True)
    kind = fields.String(required=True)
    text = fields.String(required=True)
    operator = fields.String(required=True, allow_none=True)
    grant_id = fields.String(required=True, allow_none=True)
