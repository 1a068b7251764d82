"""The JSON routes under `/api/me/consents`, for the caller's own decisions."""

import json
from collections.abc import Callable
from typing import Any, get_args

from marshmallow import Schema, fields, validate

from ..catalog.current import current_catalog
from ..catalog.model import Entry
from ..core import clock
from ..core.db.transactions import committing_transaction, read_transaction
from ..core.errors import InvalidInput
from ..core.identity.users import current_subject
from ..core.runtime import runtime
from ..ledger.consent_state import load_full_consent_state
from ..ledger.decisions import Decision, build_decision, build_refusal
from ..ledger.evidence import MAX_VISITOR_METADATA
from ..ledger.history import history_page
from ..ledger.record_decisions import record
from ..ledger.schemas import AnswerSchema, FullRecordSchema, RecordSchema, StatusSchema
from ..ledger.status import Standing
from ..web import visitor_session
from ..web.api import api_blueprint, operation
from ..web.idempotency import run_once
from ..web.paging import PageQuery, PageSchema

blueprint = api_blueprint("capture_api")


class DecisionSchema(AnswerSchema):
    # The extension sets these two names to show where a decision came from. A client must not be
    # able to set them.
    metadata = fields.Dict(
        fields.String(validate=validate.NoneOf(["confirmed_by", "linked_from"])), load_default=None
    )


class ConsentsSchema(PageSchema):
    items = fields.List(fields.Nested(StatusSchema), required=True)
    standing = fields.String(required=True, metadata={"enum": list(get_args(Standing))})


class HistorySchema(PageSchema):
    items = fields.List(fields.Nested(FullRecordSchema), required=True)


class VisitorTokenSchema(Schema):
    token = fields.String(required=True)
    expires_at = fields.DateTime(required=True)


@operation(blueprint, "GET", "/me/consents", returns=ConsentsSchema)
def list_consents() -> object:
    """Get the caller's state on every key."""
    with read_transaction() as store:
        state = load_full_consent_state(store, current_subject(runtime()))
    return {"items": state.statuses().values(), "standing": state.standing(), "next_cursor": None}


@operation(
    blueprint, "GET", "/me/consents/history", query=PageQuery, returns=HistorySchema, errors=(422,)
)
def list_history(query: dict[str, Any]) -> object:
    """List the caller's records, oldest first."""
    with read_transaction() as store:
        return vars(history_page(store, current_subject(runtime()), **query))


@operation(
    blueprint,
    "POST",
    "/me/consents",
    body=DecisionSchema,
    returns=RecordSchema,
    status=201,
    errors=(404, 409),
)
def add_decision(body: dict[str, Any]) -> object:
    """Grant, refuse or withdraw.

    A grant names the text that was shown, and is a 409 if that text is no longer in force.
    `granted: false` is never stale. It is a withdrawal where it ends a grant.
    """
    key, granted = body.pop("key"), body.pop("granted")
    is_anonymous = current_subject(runtime()).kind == "visitor"
    if is_anonymous and len(json.dumps(body["metadata"])) > MAX_VISITOR_METADATA:
        raise InvalidInput(f"Without a login, metadata has at most {MAX_VISITOR_METADATA} bytes.")
    return _record(
        key,
        lambda entry: (
            build_decision(entry, "granted", **body) if granted else build_refusal(entry, **body)
        ),
    )


@operation(
    blueprint,
    "POST",
    "/me/consents/<key>/withdraw",
    returns=RecordSchema,
    status=201,
    errors=(404,),
)
def withdraw_consent(key: str) -> object:
    """Withdraw consent."""
    return _record(key, lambda entry: build_decision(entry, "withdrawn"))


@operation(
    blueprint, "POST", "/visitor-token", replays=False, returns=VisitorTokenSchema, status=201
)
def create_visitor_token() -> object:
    """Get a token for an anonymous client that keeps no cookies.

    Send it as the `Consent-Visitor` header. Nothing is stored until it is used for a decision.
    """
    with committing_transaction() as store:
        token = visitor_session.new_token(store)
    return {"token": token, "expires_at": clock.now() + visitor_session.TOKEN_LIFETIME}


def _record(key: str, make: Callable[[Entry], Decision]) -> object:
    """Record the caller's decision on `key`. A retry with the same idempotency key is replayed."""
    subject = current_subject(runtime())
    with committing_transaction() as store:
        entry = current_catalog(store)[key]

        def work() -> Any:
            return RecordSchema().dump(record(store, subject, [make(entry)])[0])

        return run_once(store, subject, work)
