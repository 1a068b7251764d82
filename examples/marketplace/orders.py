"""Orders, as far as they concern who may see whom. There is no catalogue and no payment."""

from typing import Any
from uuid import UUID

from flask import Blueprint, g
from marshmallow import fields, validate

from flask_consent import require_consent

from . import events
from .extensions import consent, db
from .guards import country, guard, holds, me
from .models import Application, Order, Role, User, Zone
from .profiles import own_address
from .rules import COUNTRIES
from .territory import zone_at
from .web import body, fail, pick

blueprint = Blueprint("orders", __name__)

TRUSTED_AFTER = 3


def _sent() -> dict[str, Any]:
    return body(
        seller_id=fields.UUID(required=True),
        address_id=fields.UUID(required=True),
        amount_cents=fields.Integer(required=True, strict=True, validate=validate.Range(1, 10**9)),
        anonymous=fields.Boolean(load_default=False),
    )


def _destination() -> Zone | None:
    address = own_address(_sent()["address_id"])
    return zone_at(address.lat, address.lng, country())


def _zone(id: str) -> Zone | None:
    return db.session.scalars(db.select(Zone).filter_by(id=id, country=country())).first()


@blueprint.get("/zones/<id>/sellers")
@guard("orders:create", feature="orders", zone=_zone)
def list_sellers(id: str) -> dict[str, Any]:
    return {"items": [row._asdict() for row in db.session.execute(_sellers(id))]}


@blueprint.post("/orders")
@guard("orders:create", feature="orders", zone=_destination)
@require_consent("location")
@consent.idempotent
def place() -> tuple[dict[str, Any], int]:
    sent, zone = _sent(), _destination()
    assert zone is not None
    seller = db.session.execute(_sellers(zone.id).where(User.id == sent["seller_id"])).first()
    if seller is None or seller.seller_id == me().id:
        fail(422, "That seller does not deliver to you.")
    order = Order(
        **seller._asdict(),
        **pick(own_address(sent["address_id"]), "street lat lng country"),
        buyer_id=me().id,
        zone_id=zone.id,
        is_anonymous=sent["anonymous"],
        amount_cents=sent["amount_cents"],
        currency=COUNTRIES[country()].currency,
    )
    db.session.add(order)
    db.session.flush()
    return shown(order), 201


@blueprint.get("/orders")
@guard("orders:read")
def list_orders() -> dict[str, Any]:
    query = _own().order_by(Order.created_at.desc()).limit(100)
    return {"items": [shown(one) for one in db.session.scalars(query)]}


@blueprint.get("/orders/<uuid:id>")
@guard("orders:read")
def show(id: UUID) -> dict[str, Any]:
    return shown(visible_order(id))


@blueprint.post("/orders/<uuid:id>/cancel")
@guard("orders:read")
@consent.idempotent
def cancel(id: UUID) -> dict[str, Any]:
    order = db.first_or_404(_own().filter_by(id=id))
    if order.status == "delivered":
        fail(409, "The order has been delivered.")
    order.status = "cancelled"
    events.record("order.cancelled", resource=str(id), retention="operational")
    return shown(order)


def visible_order(id: UUID) -> Order:
    """For its buyer, its seller, and its country's support."""
    own = _own()
    query = db.select(Order).filter_by(country=country()) if holds("orders:inspect") else own
    order: Order = db.first_or_404(query.filter_by(id=id))
    return order


def shown(order: Order) -> dict[str, Any]:
    names = "id status business street lat lng amount_cents currency attempts"
    return pick(order, names) | {"buyer": _buyer(order)}


def _own() -> Any:
    is_party = Order.buyer_id == me().id
    if "orders:deliver" in g.claims["permissions"]:
        is_party |= Order.seller_id == me().id
    return db.select(Order).filter_by(country=country()).where(is_party)


def _sellers(zone_id: str) -> Any:
    return (
        db.select(User.id.label("seller_id"), Application.business)
        .join(Role, (Role.user_id == User.id) & (Role.scope == f"zone:{zone_id}"))
        .join(Application, (Application.user_id == User.id) & (Application.zone_id == zone_id))
        .where(User.status == "active", Application.status == "approved")
        .where(consent.consented("seller_checks", User.id))
    )


def _buyer(order: Order) -> dict[str, Any] | None:
    """An anonymous buyer is a badge alone, with no id by which two orders could be linked."""
    if order.buyer_id is None:
        return None
    is_verified = (User.email_verified | User.phone_verified).label("is_verified")
    buyer = db.session.execute(db.select(User.name, is_verified).filter_by(id=order.buyer_id)).one()
    received = db.select(db.func.count(Order.id)).filter_by(
        buyer_id=order.buyer_id, status="delivered"
    )
    is_trusted = db.session.scalars(received).one() >= TRUSTED_AFTER
    badge = {"verified": bool(buyer.is_verified), "trust": "high" if is_trusted else "new"}
    return {"name": "Secret admirer" if order.is_anonymous else buyer.name, "badge": badge}
