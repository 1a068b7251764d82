"""JSON routes for the caller's rights: export, erasure, restriction and a privacy overview."""

from typing import Any, get_args

from flask import Response, abort
from marshmallow import Schema, fields

from ..cookies.api import own_summary
from ..cookies.schemas import CookieConsentSchema
from ..core import clock
from ..core.db.store import Store
from ..core.db.transactions import committing_transaction, read_transaction
from ..core.identity.subjects import Subject
from ..core.identity.users import current_subject
from ..core.runtime import runtime
from ..ledger.consent_state import load_full_consent_state
from ..ledger.restriction import set_restricted
from ..ledger.schemas import FullRecordSchema, StatusSchema
from ..ledger.status import Standing
from ..notifications import preferences
from ..personal_data import access_log, privacy_settings
from ..personal_data.api import AccessSchema, PrivacySettingsSchema
from ..web.api import Flag, api_blueprint, operation
from ..web.idempotency import run_once
from ..web.visitor_session import logged_in_user
from .erasure import erasure_requests, inventory
from .export import export
from .json_stream import spooled

blueprint = api_blueprint("rights_api")

RECENT_ACCESSES = 10
_NO_REQUEST = "There is no request to delete your data."


class ErasureSchema(Schema):
    id = fields.String(required=True)
    state = fields.String(required=True, metadata={"enum": list(get_args(erasure_requests.State))})
    requested_at = fields.DateTime(required=True)
    due_at = fields.DateTime(required=True)
    erased_at = fields.DateTime(required=True, allow_none=True)
    archived_until = fields.DateTime(required=True, allow_none=True)
    overdue = fields.Boolean(required=True)


class CancellationSchema(Schema):
    cancelled = fields.Boolean(required=True)


class RestrictionSchema(Schema):
    restricted = Flag(required=True)


class HoldingSchema(Schema):
    model = fields.String(required=True)
    title = fields.String(required=True)
    rows = fields.Integer(required=True)
    kept_rows = fields.Integer(required=True)
    purposes = fields.List(fields.String(), required=True)
    on_erase = fields.String(required=True)
    retain_days = fields.Integer(required=True, allow_none=True)
    archive_days = fields.Integer(required=True, allow_none=True)


class ExportSchema(Schema):
    format = fields.Integer(required=True)
    exported_at = fields.DateTime(required=True)
    data = fields.Dict(fields.String(), fields.List(fields.Dict()), required=True)
    sections = fields.Dict(required=True)
    consents = fields.List(fields.Nested(StatusSchema), required=True)
    records = fields.List(fields.Nested(FullRecordSchema), required=True)
    accesses = fields.List(fields.Nested(AccessSchema), required=True)

    class Meta:
        unknown = "include"


class PrivacyOverviewSchema(Schema):
    """The fields from `privacy_settings` on are for users alone."""

    standing = fields.String(required=True, metadata={"enum": list(get_args(Standing))})
    consents = fields.List(fields.Nested(StatusSchema), required=True)
    cookies = fields.Nested(CookieConsentSchema, required=True)
    restricted = fields.Boolean(required=True)
    privacy_settings = fields.Nested(PrivacySettingsSchema)
    notification_preferences = fields.Dict(fields.String(), fields.Boolean())
    erasure = fields.Nested(ErasureSchema, allow_none=True)
    data = fields.List(fields.Nested(HoldingSchema))
    recent_accesses = fields.List(fields.Nested(AccessSchema))


@operation(blueprint, "GET", "/me/privacy-overview", returns=PrivacyOverviewSchema)
def get_privacy_overview() -> object:
    """Get the caller's consents, cookie choices, settings, data and requests at once."""
    subject = current_subject(runtime())
    with read_transaction() as store:
        state = load_full_consent_state(store, subject)
        return {
            "standing": state.standing(),
            "consents": state.statuses().values(),
            "cookies": own_summary(store),
            "restricted": state.restricted,
            **(_for_user(store, subject) if subject.kind == "user" else {}),
        }


@operation(blueprint, "GET", "/me/data-export", returns=ExportSchema, errors=(401,))
def export_data() -> Response:
    """Download everything that is held on the caller."""
    # Build the file before the response starts, so that a failure gives an error, not half a file.
    body = spooled(export(logged_in_user()))
    headers = {"Content-Disposition": f'attachment; filename="my-data-{clock.now():%Y-%m-%d}.json"'}
    return Response(body, headers=headers, mimetype="application/json")


@operation(blueprint, "GET", "/me/data-deletion-request", returns=ErasureSchema, errors=(401, 404))
def get_deletion_request() -> object:
    """Get the caller's request for erasure."""
    user = logged_in_user()
    with read_transaction() as store:
        return erasure_requests.status(store, user) or abort(404, _NO_REQUEST)


@operation(
    blueprint,
    "POST",
    "/me/data-deletion-request",
    returns=ErasureSchema,
    status=202,
    errors=(401, 409),
)
def request_deletion() -> object:
    """Ask for erasure. It is carried out at `due_at`, and can be cancelled until then."""
    user = logged_in_user()
    with committing_transaction() as store:
        return run_once(
            store, user, lambda: ErasureSchema().dump(erasure_requests.request(store, user))
        )


@operation(
    blueprint,
    "POST",
    "/me/data-deletion-request/cancel",
    returns=CancellationSchema,
    errors=(401, 404),
)
def cancel_deletion() -> object:
    """Cancel the caller's request for erasure."""
    user = logged_in_user()
    with committing_transaction() as store:
        return run_once(
            store,
            user,
            lambda: {"cancelled": erasure_requests.cancel(store, user) or abort(404, _NO_REQUEST)},
        )


@operation(
    blueprint,
    "PUT",
    "/me/restriction",
    body=RestrictionSchema,
    returns=RestrictionSchema,
    errors=(401,),
)
def set_restriction(body: dict[str, Any]) -> object:
    """Pause every purpose, or let them go on. No consent changes and nothing is deleted."""
    user = logged_in_user()
    with committing_transaction() as store:

        def work() -> Any:
            set_restricted(store, user, body["restricted"], None)
            return body

        return run_once(store, user, work)


def _for_user(store: Store, user: Subject) -> dict[str, object]:
    recent = access_log.listing(store, subject=user, cursor=None, limit=RECENT_ACCESSES)
    return {
        "privacy_settings": privacy_settings.read(store, user),
        "notification_preferences": preferences.read(store, user),
        "erasure": erasure_requests.status(store, user),
        "data": inventory.summarize_data(store, user),
        "recent_accesses": recent.items,
    }
