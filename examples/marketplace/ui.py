"""What the app should show, by country, zone and role. It is signed, so a cached copy is sound."""

import hashlib
import json

from flask import Blueprint, Response, g, jsonify, request

from . import tokens
from .extensions import db
from .guards import country
from .models import Zone
from .rules import COUNTRIES
from .web import pick

blueprint = Blueprint("ui", __name__)

SCHEMA_VERSION = 1
_TABS = {
    "orders:create": "shop",
    "orders:deliver": "sales",
    "applications:review": "applications",
    "roles:manage": "admin",
}


@blueprint.get("/config/ui-profile")
def profile() -> Response:
    rules, claims, zone = COUNTRIES[country()], g.get("claims", {}), None
    if "zone" in request.args:
        zone = db.first_or_404(
            db.select(Zone).filter_by(id=request.args["zone"], country=country())
        )
    is_open = "orders" in rules.features and zone is not None and zone.status == "active"
    content = {
        "schema_version": SCHEMA_VERSION,
        "country": country(),
        **pick(rules, "currency language"),
        "zone": zone and pick(zone, "id hub status"),
        "roles": claims.get("roles", []),
        "tabs": [tab for name, tab in _TABS.items() if name in claims.get("permissions", ())],
        "flags": {"checkout": is_open, "selling": "selling" in rules.features},
    }
    version = hashlib.sha256(json.dumps(content).encode()).hexdigest()[:16]
    content["config_version"] = version
    response = jsonify(profile=content, signature=tokens.sign({"profile": content}, "ui-profile"))
    response.set_etag(version)
    response.headers.update(
        {"Cache-Control": "private, no-cache", "Vary": "Authorization, Country"}
    )
    response.make_conditional(request)
    return response
