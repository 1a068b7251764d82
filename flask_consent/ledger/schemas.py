"""Records and statuses as JSON."""

from typing import get_args

from marshmallow import Schema, fields

from .records import METHODS, Action
from .status import State


class RecordSchema(Schema):
    id = fields.String(required=True)
    key = fields.String(required=True)
    action = fields.String(required=True, metadata={"enum": list(get_args(Action))})
    granted = fields.Boolean(required=True)
    version = fields.String(required=True)
    language = fields.String(required=True)
    content_hash = fields.String(required=True)
    method = fields.String(required=True, metadata={"enum": list(METHODS)})
    at = fields.DateTime(required=True)
    recorded_at = fields.DateTime(required=True)
    expires_at = fields.DateTime(required=True, allow_none=True)
    sequence = fields.Integer(required=True)
    history_only = fields.Boolean(required=True)


class FullRecordSchema(RecordSchema):
    ip = fields.String(required=True, allow_none=True)
    user_agent = fields.String(required=True, allow_none=True)
    metadata = fields.Dict(required=True)


class StatusSchema(Schema):
    key = fields.String(required=True)
    state = fields.String(required=True, metadata={"enum": list(get_args(State))})
    granted = fields.Boolean(required=True)
    needs_reconsent = fields.Boolean(required=True)
    version = fields.String(required=True, allow_none=True)
    current_version = fields.String(required=True, allow_none=True)
    at = fields.DateTime(required=True, allow_none=True)
    expires_at = fields.DateTime(required=True, allow_none=True)
    grace_ends_at = fields.DateTime(required=True, allow_none=True)
    paused = fields.Boolean(required=True)
