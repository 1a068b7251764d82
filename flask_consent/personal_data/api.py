"""JSON routes for the access log and the privacy settings."""

from typing import Any

from marshmallow import Schema, fields

from ..core.audit import audit_log, capabilities
from ..core.db.transactions import committing_transaction, read_transaction
from ..core.identity.users import user_subject
from ..core.runtime import runtime
from ..web.api import Flag, api_blueprint, operation
from ..web.idempotency import run_once
from ..web.paging import PageQuery, PageSchema
from ..web.visitor_session import logged_in_user
from . import access_log, privacy_settings

blueprint = api_blueprint("personal_data_api")


class AccessSchema(Schema):
    at = fields.DateTime(required=True)
    action = fields.String(required=True)
    resource = fields.String(required=True)
    endpoint = fields.String(required=True, allow_none=True)
    reason = fields.String(required=True, allow_none=True)
    actor = fields.String(required=True, metadata={"enum": ["self", "user", "visitor", "system"]})


class StaffAccessSchema(AccessSchema):
    subject_id = fields.String(required=True, allow_none=True)
    actor_id = fields.String(required=True, allow_none=True)


class AccessListSchema(PageSchema):
    items = fields.List(fields.Nested(AccessSchema), required=True)


class StaffAccessListSchema(PageSchema):
    items = fields.List(fields.Nested(StaffAccessSchema), required=True)


class AccessQuery(PageQuery):
    subject_id = fields.String(metadata={"description": "The user whose data it was."})
    actor_id = fields.String(metadata={"description": "The user who read it."})
    action = fields.String()


class PrivacySettingsSchema(Schema):
    profile = Flag(metadata={"description": "Others may see the profile."})
    shown = fields.Dict(
        fields.String(),
        Flag(),
        attribute="fields",
        data_key="fields",
        metadata={"description": "By name: others may see the field, while they see the profile."},
    )


@operation(
    blueprint,
    "GET",
    "/data-access-audit/me",
    query=PageQuery,
    returns=AccessListSchema,
    errors=(401, 422),
)
def list_own_accesses(query: dict[str, Any]) -> object:
    """List the reads and exports of the caller's data, newest first."""
    user = logged_in_user()
    with read_transaction() as store:
        return vars(access_log.listing(store, subject=user, **query))


@operation(
    blueprint,
    "GET",
    "/data-access-audit",
    query=AccessQuery,
    returns=StaffAccessListSchema,
    errors=(401, 403, 422),
)
def list_accesses(query: dict[str, Any]) -> object:
    """List the tenant's access log, newest first. Needs `gdpr:dpo:read`."""
    ext = runtime()
    capabilities.require(ext, audit_log.Actor("user", logged_in_user()), capabilities.DPO_READ)
    for name in ("subject", "actor"):
        if f"{name}_id" in query:
            query[name] = user_subject(ext, query.pop(f"{name}_id"))
    with read_transaction() as store:
        return vars(access_log.listing(store, **query))


@operation(blueprint, "GET", "/me/privacy-settings", returns=PrivacySettingsSchema, errors=(401,))
def get_privacy_settings() -> object:
    """Get what others may see of the caller's profile."""
    user = logged_in_user()
    with read_transaction() as store:
        return privacy_settings.read(store, user)


@operation(
    blueprint,
    "PUT",
    "/me/privacy-settings",
    body=PrivacySettingsSchema,
    returns=PrivacySettingsSchema,
    errors=(401,),
)
def set_privacy_settings(body: dict[str, Any]) -> object:
    """Show or hide the profile, or its fields. What is left out stays as it is."""
    user = logged_in_user()
    with committing_transaction() as store:

        def work() -> Any:
            changed = privacy_settings.change(store, user, body.get("profile"), body.get("fields"))
            return PrivacySettingsSchema().dump(changed)

        return run_once(store, user, work)
