"""JSON routes for minors who ask a guardian, and for guardians who answer or withdraw."""

from typing import Any

from marshmallow import Schema, fields, validate

from ..catalog.api import PurposeSchema, describe
from ..catalog.model import Catalog
from ..core.db.transactions import committing_transaction, read_transaction
from ..ledger.decisions import Decision, build_decision, build_refusal
from ..ledger.schemas import AnswerSchema, RecordSchema, StatusSchema
from ..web import signed_links
from ..web.api import LanguageQuery, api_blueprint, operation
from ..web.idempotency import run_once
from ..web.paging import PageSchema
from ..web.visitor_session import logged_in_user
from . import guardian_actions, guardian_requests

blueprint = api_blueprint("minors_api")


class NewGuardianRequestSchema(Schema):
    email = fields.String(required=True)
    keys = fields.List(fields.String(), required=True, validate=validate.Length(1, 100))


class GuardianRequestSchema(NewGuardianRequestSchema):
    expires_at = fields.DateTime(required=True)


class QuestionSchema(Schema):
    name = fields.String(required=True, allow_none=True)
    purposes = fields.List(fields.Nested(PurposeSchema), required=True)


class AnswersSchema(Schema):
    answers = fields.List(fields.Nested(AnswerSchema), required=True)


class RecordsSchema(Schema):
    records = fields.List(fields.Nested(RecordSchema), required=True)


class WardSchema(Schema):
    id = fields.String(required=True)
    name = fields.String(required=True, allow_none=True)
    consents = fields.List(fields.Nested(StatusSchema), required=True)


class WardListSchema(PageSchema):
    items = fields.List(fields.Nested(WardSchema), required=True)


@operation(
    blueprint,
    "POST",
    "/me/guardian-requests",
    body=NewGuardianRequestSchema,
    returns=GuardianRequestSchema,
    status=201,
    errors=(401, 404),
)
def request_guardian(body: dict[str, Any]) -> object:
    """Mail a guardian a link on which to approve keys for the caller, who is a minor."""
    user = logged_in_user()
    with committing_transaction() as store:

        def work() -> Any:
            return GuardianRequestSchema().dump(guardian_requests.ask(store, user, **body))

        return run_once(store, user, work)


@operation(
    blueprint,
    "GET",
    "/guardian-requests/<token>",
    query=LanguageQuery,
    returns=QuestionSchema,
    errors=(401, 403, 410),
)
def get_guardian_request(token: str, query: object) -> object:
    """Read what the caller is asked to approve. The token is the end of the mailed link."""
    user = logged_in_user()
    with signed_links.open_link(signed_links.GUARDIAN, token) as named, read_transaction() as store:
        asked = guardian_actions.question(store, user, *named)
        return {"name": asked.name, "purposes": [describe(one.entry, store) for one in asked.texts]}


@operation(
    blueprint,
    "POST",
    "/guardian-requests/<token>",
    body=AnswersSchema,
    returns=RecordsSchema,
    status=201,
    errors=(401, 409, 410),
)
def answer_guardian_request(token: str, body: dict[str, Any]) -> object:
    """Answer each key of a request, as its guardian."""
    user, answers = logged_in_user(), {one.pop("key"): one for one in body["answers"]}

    def decision_on(catalog: Catalog, key: str) -> Decision | None:
        if (text := answers.get(key)) is None:
            return None
        return (
            build_decision(catalog[key], "granted", **text)
            if text.pop("granted")
            else build_refusal(catalog[key])
        )

    with (
        signed_links.open_link(signed_links.GUARDIAN, token) as named,
        committing_transaction() as store,
    ):

        def work() -> Any:
            records = guardian_actions.answer(
                store, user, guardian_actions.question(store, user, *named), decision_on
            )
            return RecordsSchema().dump({"records": records})

        return run_once(store, user, work)


@operation(blueprint, "GET", "/me/wards", returns=WardListSchema, errors=(401,))
def list_wards() -> object:
    """List the minors for whom the caller has approved something."""
    user = logged_in_user()
    with read_transaction() as store:
        return {"items": guardian_actions.wards(store, user), "next_cursor": None}


@operation(
    blueprint,
    "POST",
    "/me/wards/<id>/consents/<key>/withdraw",
    returns=RecordSchema,
    status=201,
    errors=(401, 404),
)
def withdraw_for_ward(id: str, key: str) -> object:
    """Withdraw a consent and its approval, as the guardian who gave it."""
    user = logged_in_user()
    with committing_transaction() as store:
        return run_once(
            store,
            user,
            lambda: RecordSchema().dump(guardian_actions.withdraw(store, user, id, key)),
        )
