"""The blueprint, schemas and helpers that the console's JSON routes share."""

from collections.abc import Callable
from typing import Any

from marshmallow import Schema, fields

from ...core.db.store import Store
from ...core.db.transactions import committing_transaction
from ...web.api import View, api_blueprint, operation
from ...web.idempotency import run_once
from ...web.visitor_session import logged_in_user
from ..auth import guard

blueprint = guard(api_blueprint("dpo_api"))


class ReasonSchema(Schema):
    reason = fields.String()


class PersonSchema(Schema):
    id = fields.String(required=True, metadata={"description": "The pseudonym."})
    kind = fields.String(required=True)
    identifier = fields.String(required=True, allow_none=True)


class AuditEntrySchema(Schema):
    at = fields.DateTime(required=True)
    action = fields.String(required=True)
    category = fields.String(required=True)
    actor = fields.String(required=True)
    actor_id = fields.String(required=True, allow_none=True)
    role = fields.String(required=True, allow_none=True)
    subject_id = fields.String(required=True, allow_none=True)
    pseudonym = fields.String(required=True, allow_none=True)
    resource = fields.String(required=True, allow_none=True)
    reason = fields.String(required=True, allow_none=True)
    changes = fields.Dict(required=True, allow_none=True)
    details = fields.Dict(required=True)
    request_id = fields.String(required=True, allow_none=True)


def route(
    method: str, rule: str, *, errors: tuple[int, ...] = (), **more: Any
) -> Callable[[View], View]:
    """Register a JSON route under `/dpo`, with the error statuses that all of them can return."""
    return operation(blueprint, method, f"/dpo{rule}", errors=(401, 403, 404, 422, *errors), **more)


def write(schema: type[Schema], work: Callable[[Store], object]) -> object:
    """Run `work`, commit, and return its result serialised with `schema`.

    A retry with the same `Idempotency-Key` header does not run `work` again.
    """
    with committing_transaction() as store:
        return run_once(store, logged_in_user(), lambda: schema().dump(work(store)))
