"""JSON routes for a user's notifications (`/api/me/notices`) and channel preferences."""

from flask import abort, request
from marshmallow import INCLUDE, Schema, fields

from ..catalog.current import current_catalog
from ..core.db.transactions import committing_transaction, read_transaction
from ..web.api import Dumped, Flag, LanguageQuery, api_blueprint, operation
from ..web.idempotency import run_once
from ..web.paging import PageSchema
from ..web.visitor_session import logged_in_user
from . import inbox, preferences

blueprint = api_blueprint("notifications_api")

_PREFERENCES = "/me/support/notifications/preferences"


class PreferencesSchema(Schema):
    email = Flag()
    push = Flag()
    in_app = Flag()

    class Meta:
        unknown = INCLUDE  # accept the channels that the app adds


class NoticeSchema(Schema):
    id = fields.String(required=True)
    kind = fields.String(required=True)
    key = fields.String(required=True, allow_none=True)
    title = fields.String(required=True)
    text = fields.String(required=True)
    url = fields.String(required=True)
    created_at = fields.DateTime(required=True)


class NoticeListSchema(PageSchema):
    items = fields.List(fields.Nested(NoticeSchema), required=True)


class DismissedSchema(Schema):
    id = fields.String(required=True)


@operation(blueprint, "GET", _PREFERENCES, returns=PreferencesSchema, errors=(401,))
def get_preferences() -> object:
    """Get the channels on which the caller wants notices."""
    user = logged_in_user()
    with read_transaction() as store:
        current_catalog(store)
        return Dumped(preferences.read(store, user))


@operation(
    blueprint, "PUT", _PREFERENCES, body=PreferencesSchema, returns=PreferencesSchema, errors=(401,)
)
def change_preferences(body: dict[str, bool]) -> object:
    """Turn channels on or off.

    One that is left out stays as it is. Notices that the law requires ignore these.
    """
    user = logged_in_user()
    with committing_transaction() as store:
        current_catalog(store)
        return run_once(store, user, lambda: preferences.change(store, user, body))


@operation(
    blueprint, "GET", "/me/notices", query=LanguageQuery, returns=NoticeListSchema, errors=(401,)
)
def list_notices(query: object) -> object:
    """List the notices that the caller has neither dealt with nor dismissed."""
    user = logged_in_user()
    with read_transaction() as store:
        prefix = request.root_path + store.runtime.settings.url_prefix
        items = [
            {
                **row._asdict(),
                "key": row.details.get("key"),
                "title": wording.title,
                "text": "\n\n".join(wording.paragraphs),
                "url": prefix + wording.path,
            }
            for row, wording in inbox.visible_notifications(store, user)
        ]
    return {"items": items, "next_cursor": None}


@operation(
    blueprint, "POST", "/me/notices/<id>/dismiss", returns=DismissedSchema, errors=(401, 404)
)
def dismiss_notice(id: str) -> object:
    """Stop showing a notice."""
    user = logged_in_user()
    with committing_transaction() as store:
        current_catalog(store)
        return run_once(
            store, user, lambda: {"id": id} if inbox.dismiss(store, user, id) else abort(404)
        )
