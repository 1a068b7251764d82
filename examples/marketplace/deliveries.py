"""Confirming a delivery by three things at once: the buyer's PIN, a position and a photo."""

import hmac
import math
import secrets
import time
from base64 import b64decode
from datetime import timedelta
from typing import Any, NoReturn
from uuid import UUID

import jwt
from flask import Blueprint, Response, abort, g, url_for
from marshmallow import fields

from . import events, tokens
from .extensions import consent, db
from .guards import country, deny, guard, me
from .models import Delivery, Order, Zone, now
from .orders import shown, visible_order
from .web import body, fail, line, point

blueprint = Blueprint("deliveries", __name__)

MOST_ATTEMPTS, MOST_METRES, LINK_SECONDS = 5, 150, 300
NONCE_LIFETIME = timedelta(minutes=5)
_IMAGES = {b"\xff\xd8\xff": "image/jpeg", b"\x89PNG": "image/png"}


@blueprint.post("/orders/<uuid:id>/pin")
@guard("orders:create")
def new_pin(id: UUID) -> dict[str, str]:
    """Shown once, in the buyer's app, and never mailed. A new one also lifts a lock."""
    order, pin = _undelivered(id, buyer_id=me().id), f"{secrets.randbelow(10**6):06}"
    order.pin_hash, order.attempts = _hashed(order, pin), 0
    db.session.commit()
    return {"pin": pin}


def _zone(id: UUID) -> Zone | None:
    return db.session.get(Zone, _undelivered(id, seller_id=me().id).zone_id)


@blueprint.post("/orders/<uuid:id>/nonce")
@guard("orders:deliver", zone=_zone)
def new_nonce(id: UUID) -> dict[str, str]:
    order, nonce = _undelivered(id), secrets.token_urlsafe(16)
    order.nonce, order.nonce_expires_at = nonce, now() + NONCE_LIFETIME
    db.session.commit()
    return {"nonce": nonce}


@blueprint.post("/orders/<uuid:id>/delivery")
@guard("orders:deliver", zone=_zone)
def confirm(id: UUID) -> dict[str, Any]:
    if g.claims["session_flags"]["client"] != "mobile":
        deny("client", "A delivery is confirmed in the mobile app.")
    sent = body(nonce=line(), pin=line(6), photo=fields.String(required=True), **point())
    if _media_type(sent["photo"]) is None:
        fail(422, "The photo must be a JPEG or a PNG, in base64.")
    order = _undelivered(id)
    if order.pin_hash is None:
        fail(409, "The buyer has not made a PIN yet.")
    _spend_attempt(order, sent["nonce"])
    if order.buyer_id is None or order.lat is None or order.lng is None:
        fail(409, "The buyer's account is gone.")
    if (metres := _metres((sent["lat"], sent["lng"]), (order.lat, order.lng))) > MOST_METRES:
        _refuse(order, "position", "You are too far from the address.")
    if not hmac.compare_digest(order.pin_hash or "", _hashed(order, sent["pin"])):
        _refuse(order, "pin", "The PIN is wrong.")
    order.status, order.pin_hash = "delivered", None
    db.session.add(
        Delivery(
            order_id=id,
            buyer_id=order.buyer_id,
            country=order.country,
            metres_away=metres,
            photo=sent["photo"],
        )
    )
    events.record("delivery.confirmed", resource=str(id), metadata={"metres": metres})
    db.session.commit()
    return shown(order)


@blueprint.get("/orders/<uuid:id>/photo")
@guard("orders:read")
def photo_link(id: UUID) -> dict[str, str]:
    order = visible_order(id)
    db.first_or_404(db.select(Delivery.order_id).filter_by(order_id=id))
    claims = {
        "sub": str(order.id),
        "country": order.country,
        "exp": int(time.time()) + LINK_SECONDS,
    }
    return {"url": url_for(".photo", token=tokens.sign(claims, "photo"), _external=True)}


@blueprint.get("/photos/<token>")
def photo(token: str) -> Response:
    try:
        claims = tokens.verify(token, "photo")
    except jwt.PyJWTError:
        abort(410, "The link is not valid, or has expired.")
    with consent.tenant(claims["country"]):
        encoded = db.get_or_404(Delivery, UUID(claims["sub"])).photo
    if encoded is None:
        abort(404)
    headers = {"Cache-Control": "private, no-store", "X-Content-Type-Options": "nosniff"}
    return Response(b64decode(encoded), headers=headers, mimetype=_media_type(encoded))


def _undelivered(id: UUID, **party: UUID) -> Order:
    order: Order = db.first_or_404(db.select(Order).filter_by(id=id, country=country(), **party))
    if order.status != "placed":
        fail(409, f"The order has been {order.status}.")
    return order


def _spend_attempt(order: Order, nonce: str) -> None:
    """One statement, committed before any check, so that parallel guesses all count."""
    if order.attempts >= MOST_ATTEMPTS:
        fail(429, "Too many failures. Ask the buyer for a new PIN.")
    usable = Order.nonce == nonce, Order.nonce_expires_at > now(), Order.attempts < MOST_ATTEMPTS
    spend = (
        db.update(Order)
        .where(Order.id == order.id, *usable)
        .values(nonce=None, attempts=Order.attempts + 1)
    )
    is_spent = db.session.connection().execute(spend).rowcount
    db.session.commit()
    if not is_spent:
        fail(409, "The nonce is wrong, used or too old. Ask for a new one.")


def _refuse(order: Order, cause: str, detail: str) -> NoReturn:
    events.record("delivery.failed", resource=str(order.id), reason=cause, retention="operational")
    db.session.commit()
    consent.count("delivery_fail", cause=cause)
    fail(422, detail, attempts_left=MOST_ATTEMPTS - order.attempts)


def _hashed(order: Order, pin: str) -> str:
    """Keyed, since a million guesses would undo any plain hash."""
    return hmac.digest(tokens.secret_for("pins"), f"{order.id} {pin}".encode(), "sha256").hex()


def _metres(one: tuple[float, float], other: tuple[float, float]) -> int:
    """On a flat map, which is true enough within a city."""
    north, east = one[0] - other[0], (one[1] - other[1]) * math.cos(math.radians(other[0]))
    return round(math.hypot(north, east) * 111_200)


def _media_type(encoded: str) -> str | None:
    try:
        image = b64decode(encoded, validate=True)
    except ValueError:
        return None
    return next((name for start, name in _IMAGES.items() if image.startswith(start)), None)
