"""JSON routes for people, the requests filed on their behalf, and the export files."""

from typing import Any

from marshmallow import Schema, fields, validate

from ...core.db.schema import dpo_requests as table
from ...core.db.store import Row, Store
from ...core.db.transactions import committing_transaction, read_transaction
from ...core.errors import NotFound
from ...ledger.schemas import RecordSchema, StatusSchema
from ...rights.api import ErasureSchema, HoldingSchema
from ...web.paging import MAX_LIMIT, PageQuery, PageSchema
from .. import audit_search, export_files, fulfilment, people, requests
from ..auth import current_officer, may_write, only_reads
from .common import AuditEntrySchema, PersonSchema, ReasonSchema, route, write


class SearchSchema(Schema):
    query = fields.String(required=True, metadata={"description": "An id, an address or a number."})
    kind = fields.String(validate=validate.OneOf(people.KINDS), load_default=None)


class PersonListSchema(PageSchema):
    items = fields.List(fields.Nested(PersonSchema), required=True)


class RecordPageSchema(PageSchema):
    items = fields.List(fields.Nested(RecordSchema), required=True)


class DossierSchema(Schema):
    person = fields.Nested(PersonSchema, required=True)
    consents = fields.List(fields.Nested(StatusSchema), required=True)
    history = fields.Nested(RecordPageSchema, required=True)
    restricted = fields.Boolean(required=True)
    held_since = fields.DateTime(required=True, allow_none=True)
    erasure = fields.Nested(ErasureSchema, required=True, allow_none=True)
    data = fields.List(fields.Nested(HoldingSchema), required=True)
    linked = fields.List(fields.Nested(PersonSchema), required=True)


class NewRequestSchema(Schema):
    subject = fields.String(
        required=True, metadata={"description": "Names the person, as `subject_kind` says."}
    )
    subject_kind = fields.String(
        validate=validate.OneOf([*people.KINDS, "pseudonym"]), load_default="user"
    )
    type = fields.String(required=True, validate=validate.OneOf(requests.TYPES))
    legal_ground = fields.String(required=True)
    notes = fields.String()
    received_on = fields.Date()


class RequestSchema(Schema):
    id = fields.String(required=True)
    type = fields.String(required=True)
    state = fields.String(required=True, metadata={"enum": list(requests.STATES)})
    subject = fields.Nested(PersonSchema, required=True)
    legal_ground = fields.String(required=True)
    notes = fields.String(required=True, allow_none=True)
    jurisdiction = fields.String(required=True)
    created_at = fields.DateTime(required=True)
    received_on = fields.Date(required=True)
    due_on = fields.Date(required=True)
    extended = fields.Boolean(required=True)
    fulfilment_started_at = fields.DateTime(required=True, allow_none=True)
    closed_at = fields.DateTime(required=True, allow_none=True)
    moves = fields.List(fields.String(), required=True)


class FullRequestSchema(RequestSchema):
    audit_trail = fields.List(fields.Nested(AuditEntrySchema), required=True)


class RequestListSchema(PageSchema):
    items = fields.List(fields.Nested(RequestSchema), required=True)


class RequestQuery(PageQuery):
    state = fields.String(validate=validate.OneOf(requests.STATES))


class ExportJobSchema(Schema):
    id = fields.String(required=True)
    type = fields.String(required=True)
    status = fields.String(required=True, metadata={"enum": ["queued", "ready", "expired"]})
    bytes = fields.Integer(required=True, allow_none=True)
    expires_at = fields.DateTime(required=True, allow_none=True)
    download_url = fields.String(
        required=True, allow_none=True, metadata={"description": "For `gdpr:dpo:write`."}
    )


class ExportJobListSchema(PageSchema):
    items = fields.List(fields.Nested(ExportJobSchema), required=True)


_IS_EXPORT = table.c.type.in_(export_files.TYPES) & table.c.fulfilment_started_at.is_not(None)


@route("POST", "/subjects/search", body=SearchSchema, returns=PersonListSchema)
@only_reads
def search_subjects(body: dict[str, Any]) -> object:
    """Find people by a user's id, an address, a phone number or a visitor's id."""
    with committing_transaction() as store:
        rows = people.search(store, body["query"], body["kind"])
        return {"items": [people.person(store, row) for row in rows], "next_cursor": None}


@route("GET", "/subjects/<id>", query=PageQuery, returns=DossierSchema)
def get_subject(id: str, query: dict[str, Any]) -> object:
    """Get a person's state and history, by pseudonym. They can see that you looked."""
    with committing_transaction() as store:
        return people.person_details(store, people.subject_by_pseudonym(store, id), **query)


@route("GET", "/access-requests", query=RequestQuery, returns=RequestListSchema)
def list_requests(query: dict[str, Any]) -> object:
    """List the requests, newest first."""
    where = [table.c.state == query.pop("state")] if "state" in query else []
    with read_transaction() as store:
        page = requests.listing(store, *where, **query)
        return vars(page) | {"items": [requests.request_from_row(store, row) for row in page.items]}


@route(
    "POST",
    "/access-requests",
    body=NewRequestSchema,
    returns=RequestSchema,
    status=201,
    errors=(409,),
)
def file_request(body: dict[str, Any]) -> object:
    """File a request on someone's behalf, as a draft."""
    named = body.pop("subject"), body.pop("subject_kind")
    return write(
        RequestSchema,
        lambda store: requests.create(store, current_officer(), _one(store, *named), **body),
    )


@route("GET", "/access-requests/<id>", returns=FullRequestSchema)
def get_request(id: str) -> object:
    """Get a request with its trail, oldest first."""
    with read_transaction() as store:
        found = requests.get(store, id)
        steps = audit_search.entries(store, audit_search.Filter(resource=id), limit=MAX_LIMIT).items
    return vars(found) | {"moves": found.moves, "audit_trail": steps[::-1]}


def _add_move(name: str, summary: str) -> None:
    """Register the POST route for one of `requests.MOVES`."""

    def view(id: str, body: dict[str, Any]) -> object:
        return write(
            RequestSchema,
            lambda store: fulfilment.apply_transition(
                store, current_officer(), id, name, body.get("reason")
            ),
        )

    view.__name__, view.__doc__ = f"{name}_request", f"{summary}\n\nAn illegal move is a 409."
    route(
        "POST",
        f"/access-requests/<id>/{name}",
        body=ReasonSchema,
        returns=RequestSchema,
        errors=(409,),
    )(view)


_add_move("submit", "Submit a draft.")
_add_move("review", "Take a request into review. For an erasure, this asks for a second approval.")
_add_move(
    "fulfil", "Carry a request out. An export or an erasure is fulfilled when its job is done."
)
_add_move("extend", "Extend the deadline, with a reason.")
_add_move("reject", "Reject a request, with a reason.")
_add_move("cancel", "Cancel a request whose fulfilment has not started.")


@route("GET", "/data-export-jobs", query=PageQuery, returns=ExportJobListSchema)
def list_export_jobs(query: dict[str, Any]) -> object:
    """List the exports that requests have started."""
    with read_transaction() as store:
        page = requests.listing(store, _IS_EXPORT, **query)
        return vars(page) | {
            "items": [
                export_files.export_status(store, row, with_link=may_write()) for row in page.items
            ]
        }


@route("GET", "/data-export-jobs/<id>", returns=ExportJobSchema)
def get_export_job(id: str) -> object:
    """Get an export's status and its signed link. The id is the request's."""
    with read_transaction() as store:
        if job := export_files.of_request(store, requests.get(store, id).id, with_link=may_write()):
            return job
    raise NotFound("There is no such export.")


def _one(store: Store, text: str, kind: str) -> Row:
    if kind == "pseudonym":
        return people.subject_by_pseudonym(store, text)
    if rows := people.search(store, text, kind):
        return rows[0]
    raise NotFound("There is no such person.")
