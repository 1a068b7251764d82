"""JSON routes for the overviews, second approvals, the vault, the audit log and the settings."""

from typing import Any

from marshmallow import Schema, fields, validate

from ...core.audit import second_approvals
from ...core.db.store import Store
from ...core.db.transactions import committing_transaction, read_transaction
from ...core.identity.users import user_subject
from ...core.runtime import runtime
from ...personal_data import vault
from ...web.api import Flag
from ...web.merged_lists import FeedQuery
from ...web.paging import PageSchema
from .. import audit_search, deadlines, overview, settings
from ..auth import current_officer, only_reads
from .common import AuditEntrySchema, ReasonSchema, route, write

_COUNTS = fields.Dict(fields.String(), fields.Integer())


class OutcomeSchema(Schema):
    at = fields.DateTime(required=True)
    faults = fields.Integer(required=True)


class OverviewSchema(Schema):
    counted_at = fields.DateTime(required=True, attribute="figures.counted_at")
    days = fields.Dict(fields.Date(), _COUNTS, required=True, attribute="figures.days")
    states = fields.Dict(fields.String(), _COUNTS, required=True, attribute="figures.states")
    open_requests = fields.Integer(required=True)
    near_deadline = fields.Integer(required=True)
    overdue = fields.Integer(required=True)
    approvals = fields.Integer(required=True)
    failed_jobs = fields.Dict(fields.String(), fields.Integer(), required=True)
    last_sync = fields.Nested(OutcomeSchema, required=True, allow_none=True)
    last_verification = fields.Nested(OutcomeSchema, required=True, allow_none=True)


class TenantsSchema(Schema):
    tenants = fields.List(
        fields.String(), required=True, validate=validate.Length(1, overview.MAX_TENANTS)
    )


class TileSchema(Schema):
    tenant_id = fields.String(required=True)
    open_requests = fields.Integer(required=True)
    overdue_requests = fields.Integer(required=True)
    active_scopes = fields.Integer(required=True)


class CrossTenantSchema(Schema):
    items = fields.List(fields.Nested(TileSchema), required=True)
    denied = fields.List(fields.String(), required=True)


class ApprovalSchema(Schema):
    id = fields.String(required=True)
    action = fields.String(required=True)
    resource = fields.String(required=True, allow_none=True)
    state = fields.String(required=True)
    requested_at = fields.DateTime(required=True)
    expires_at = fields.DateTime(required=True)
    requested_by = fields.String(required=True, allow_none=True)
    decided_by = fields.String(required=True, allow_none=True)
    subject_id = fields.String(required=True, allow_none=True)
    reason = fields.String(required=True, allow_none=True)
    details = fields.Dict(required=True)


class ApprovalListSchema(PageSchema):
    items = fields.List(fields.Nested(ApprovalSchema), required=True)


class VaultOpeningSchema(Schema):
    user_id = fields.String(required=True)
    reason = fields.String(required=True)


class ArchiveSchema(Schema):
    model = fields.String(required=True)
    archived_at = fields.DateTime(required=True)
    keep_until = fields.DateTime(required=True)
    rows = fields.List(fields.Dict(), required=True)


class ArchiveListSchema(PageSchema):
    items = fields.List(fields.Nested(ArchiveSchema), required=True)


class AuditQuery(FeedQuery):
    action = fields.String(metadata={"description": "An action, or its first word."})
    actor_id = fields.String()
    subject_id = fields.String()
    resource = fields.String()
    since = fields.Date()
    until = fields.Date()


class AuditListSchema(PageSchema):
    items = fields.List(fields.Nested(AuditEntrySchema), required=True)


class SettingsSchema(Schema):
    age_of_consent = fields.Integer(strict=True, allow_none=True)
    jurisdiction = fields.String(validate=validate.OneOf(deadlines.TERMS))
    deadline_days = fields.Integer(strict=True, allow_none=True)
    four_eyes = Flag()
    show_operator_names = Flag()


class NewPolicySchema(Schema):
    days = fields.Integer(strict=True, required=True, allow_none=True)
    action = fields.String(allow_none=True, load_default=None)


class PolicySchema(NewPolicySchema):
    category = fields.String(required=True)
    covers = fields.List(fields.String(), required=True)
    default_days = fields.Integer(required=True, allow_none=True)


class PolicyListSchema(PageSchema):
    items = fields.List(fields.Nested(PolicySchema), required=True)


@route("GET", "/overview", returns=OverviewSchema)
def get_overview() -> object:
    """Get the tenant's counts."""
    with committing_transaction() as store:
        return overview.overview(store, current_officer())


@route("POST", "/cross-tenant-overview", body=TenantsSchema, returns=CrossTenantSchema)
@only_reads
def get_cross_tenant_overview(body: dict[str, Any]) -> object:
    """Get a few counts for each of 1 to 20 tenants, and the names of those that were refused."""
    items, denied = overview.across(runtime(), current_officer(), body["tenants"])
    return {"items": items, "denied": denied}


@route("GET", "/approvals", returns=ApprovalListSchema)
def list_approvals() -> object:
    """List the approvals that are asked for or unused, among those that the caller could give."""
    with read_transaction() as store:
        return {
            "items": second_approvals.open_approvals(store, current_officer()),
            "next_cursor": None,
        }


@route("POST", "/approvals/<id>/approve", body=ReasonSchema, returns=ApprovalSchema, errors=(409,))
def approve(id: str, body: dict[str, Any]) -> object:
    """Approve what someone else has asked for."""
    return write(
        ApprovalSchema,
        lambda store: second_approvals.decide(store, id, current_officer(), approve=True, **body),
    )


@route("POST", "/approvals/<id>/reject", body=ReasonSchema, returns=ApprovalSchema, errors=(409,))
def reject(id: str, body: dict[str, Any]) -> object:
    """Refuse an approval."""
    return write(
        ApprovalSchema,
        lambda store: second_approvals.decide(store, id, current_officer(), approve=False, **body),
    )


@route(
    "POST",
    "/vault/open",
    body=VaultOpeningSchema,
    returns=ArchiveListSchema,
    errors=(409,),
    replays=False,
)
def open_vault(body: dict[str, Any]) -> object:
    """Read a user's archives. It is a 409 with `approval_id` until a second person has approved."""
    ext = runtime()
    found = vault.open_vault(
        ext, user_subject(ext, body["user_id"]), body["reason"], current_officer()
    )
    return {"items": found, "next_cursor": None}


@route("GET", "/audit-log", query=AuditQuery, returns=AuditListSchema)
def list_audit_log(query: dict[str, Any]) -> object:
    """List the audit log and the ledger's decisions together, newest first."""
    paging = {name: query.pop(name) for name in ("cursor", "limit")}
    with read_transaction() as store:
        return audit_search.entries(store, audit_search.Filter(**query), **paging)


@route("GET", "/settings", returns=SettingsSchema)
def get_settings() -> object:
    """Get the tenant's settings."""
    with read_transaction() as store:
        return settings.read(store)


@route("PUT", "/settings", body=SettingsSchema, returns=SettingsSchema, errors=(409,))
def set_settings(body: dict[str, Any]) -> object:
    """Change the tenant's settings. What is left out stays as it is."""
    return write(SettingsSchema, lambda store: settings.change(store, current_officer(), body))


@route("GET", "/retention-policies", returns=PolicyListSchema)
def list_retention_policies() -> object:
    """List the categories of data, with their periods."""
    with read_transaction() as store:
        return {"items": settings.policies(store), "next_cursor": None}


@route(
    "PUT",
    "/retention-policies/<category>",
    body=NewPolicySchema,
    returns=NewPolicySchema,
    errors=(409,),
)
def set_retention_policy(category: str, body: dict[str, Any]) -> object:
    """Set a category's period. Null days go back to the default."""

    def work(store: Store) -> object:
        settings.set_policy(store, current_officer(), category, **body)
        return body

    return write(NewPolicySchema, work)
