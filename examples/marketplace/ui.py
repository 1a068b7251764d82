"""What the app should show, by country, zone and role. It is signed, so a cached copy is sound."""

import hashlib
import json

from flask import Blueprint, Response, g, jsonify, request

from . import tokens
from .extensions import db
from .guards import country, holds
from .models import Zone
from .rules import COUNTRIES
from .web import pick

blueprint = Blueprint("ui", __name__)

SCHEMA_VERSION = 1


@blueprint.get("/config/ui-profile")
def profile() -> Response:
    rules, claims, zone = COUNTRIES[country()], g.get("claims", {}), None
    if "zone" in request.args:
        zone = db.first_or_404(
            db.select(Zone).filter_by(id=request.args["zone"], country=country())
        )
    may_buy = "orders" in rules.features and holds("orders:create")
    may_apply = "selling" in rules.features and holds("applications:create")
    tabs = {
        "shop": may_buy,
        "sales": "seller" in claims.get("roles", ()),
        "applications": holds("applications:review"),
        "admin": holds("roles:manage"),
    }
    content = {
        "schema_version": SCHEMA_VERSION,
        "country": country(),
        **pick(rules, "currency language"),
        "zone": zone and pick(zone, "id hub status"),
        "roles": claims.get("roles", []),
        "tabs": [name for name, is_shown in tabs.items() if is_shown],
        "flags": {
            "checkout": may_buy and zone is not None and zone.status == "active",
            "selling": may_apply,
        },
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
