"""JSON routes that list, publish and retire catalog keys, which the console calls "scopes"."""

from typing import Any

from marshmallow import Schema, fields

from ...catalog.api import PurposeSchema, describe
from ...catalog.current import current_catalog
from ...catalog.model import Entry
from ...core.db.transactions import committing_transaction, read_transaction
from ...web.api import Flag
from ...web.paging import PageSchema
from .. import scopes
from ..auth import current_officer, only_reads
from .common import route, write

_TRANSLATED = {"description": "A string in the canonical language, or strings by language."}


class NewScopeSchema(Schema):
    key = fields.String(required=True)
    title = fields.Raw(required=True, metadata=_TRANSLATED)
    text = fields.Raw(required=True, metadata=_TRANSLATED)
    details = fields.Raw(metadata=_TRANSLATED)
    changes = fields.Raw(metadata=_TRANSLATED)
    category = fields.String()
    version = fields.String(metadata={"description": "Default: the next number."})
    reconsent = Flag(metadata={"description": "Ask those who had granted again. Default: false."})
    grace_days = fields.Integer(strict=True)
    effective_from = fields.String()


class ScopeSchema(PurposeSchema):
    number = fields.Integer(required=True, metadata={"description": "Of the newest version."})
    category = fields.String(required=True, allow_none=True)
    retired_at = fields.DateTime(required=True, allow_none=True)


class ScopeListSchema(PageSchema):
    items = fields.List(fields.Nested(ScopeSchema), required=True)


class VersionSchema(Schema):
    number = fields.Integer(required=True)
    version = fields.String(required=True)
    status = fields.String(
        required=True, metadata={"enum": ["active", "scheduled", "superseded", "retired"]}
    )
    published_at = fields.DateTime(required=True)
    effective_from = fields.DateTime(required=True)
    reconsent = fields.Boolean(required=True)
    content_hashes = fields.Dict(fields.String(), fields.String(), required=True)


class VersionListSchema(PageSchema):
    items = fields.List(fields.Nested(VersionSchema), required=True)


class PreviewSchema(Schema):
    version = fields.String(required=True, allow_none=True)
    asked_again = fields.Integer(required=True)


@route("GET", "/consent-scopes", returns=ScopeListSchema)
def list_scopes() -> object:
    """List every key, the retired ones too."""
    with read_transaction() as store:
        return {"items": list(map(_scope, current_catalog(store))), "next_cursor": None}


@route(
    "POST", "/consent-scopes", body=NewScopeSchema, returns=ScopeSchema, status=201, errors=(409,)
)
def publish_scope(body: dict[str, Any]) -> object:
    """Publish a key's next version. Earlier grants stand unless `reconsent` is true."""
    key = body.pop("key")
    return write(
        ScopeSchema, lambda store: _scope(scopes.publish(store, current_officer(), key, body))
    )


@route("POST", "/consent-scopes/preview", body=NewScopeSchema, returns=PreviewSchema)
@only_reads
def preview_scope(body: dict[str, Any]) -> object:
    """See which version publishing would make, and how many people it would ask again."""
    with committing_transaction() as store:
        found = scopes.preview(store, body.pop("key"), body)
    return {"version": found.version and found.version.label, "asked_again": found.asked_again}


@route("GET", "/consent-scopes/<key>/versions", returns=VersionListSchema)
def list_versions(key: str) -> object:
    """List a key's versions, oldest first."""
    with read_transaction() as store:
        entry = current_catalog(store)[key]
    items = [
        {
            **vars(version),
            "version": version.label,
            "status": scopes.status(entry, version),
            "content_hashes": {tag: text.content_hash for tag, text in version.texts.items()},
        }
        for version in entry.versions
    ]
    return {"items": items, "next_cursor": None}


@route("POST", "/consent-scopes/<key>/retire", returns=ScopeSchema, errors=(409,))
def retire_scope(key: str) -> object:
    """Stop asking for a key, and end its grants."""
    return write(ScopeSchema, lambda store: _scope(scopes.retire(store, current_officer(), key)))


def _scope(entry: Entry) -> dict[str, Any]:
    more = {"number": len(entry.versions), "category": entry.options.category}
    return describe(entry) | more | {"retired_at": entry.retired_at}
