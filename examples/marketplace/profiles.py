"""The caller's profile and addresses. No view here checks consent: the declarations do."""

from typing import Any
from uuid import UUID

from flask import Blueprint
from marshmallow import fields, validate

from . import events, tokens
from .extensions import consent, db
from .guards import country, guard, me
from .models import Address
from .rules import COUNTRIES
from .web import body, line, one_of, pick, point

blueprint = Blueprint("profiles", __name__, url_prefix="/me")

_ADDRESS = "id street lat lng is_default"


@blueprint.get("")
def show() -> dict[str, Any]:
    more = {"roles": tokens.role_names(me()), "marketing": consent.has_consent(me(), "marketing")}
    return (
        pick(me(), "id status name email phone language country email_verified phone_verified")
        | more
    )


@blueprint.patch("")
@guard("profile:write")
@consent.idempotent
def change() -> dict[str, Any]:
    changes = body(
        name=line(required=False),
        language=fields.String(validate=validate.Regexp(r"[a-z]{2,3}(-[A-Z]{2})?\Z")),
        country=one_of(*COUNTRIES, required=False),
        phone=fields.String(validate=validate.Regexp(r"\+[1-9][0-9]{6,14}\Z")),
    )
    if changes.get("phone", me().phone) != me().phone:
        me().phone_verified = False
    for name, value in changes.items():
        setattr(me(), name, value)
    events.record("user.updated_profile", subject=me(), changes=changes, retention="operational")
    return show()


@blueprint.get("/addresses")
def list_addresses() -> dict[str, Any]:
    return {"items": [pick(one, _ADDRESS) for one in db.session.scalars(_own())]}


@blueprint.post("/addresses")
@guard("profile:write")
@consent.idempotent
def add_address() -> tuple[dict[str, Any], int]:
    return _save(Address(user_id=me().id, country=country()), "user.address_added"), 201


@blueprint.put("/addresses/<uuid:id>")
@guard("profile:write")
@consent.idempotent
def change_address(id: UUID) -> dict[str, Any]:
    return _save(own_address(id), "user.address_updated")


@blueprint.delete("/addresses/<uuid:id>")
@consent.idempotent
def delete_address(id: UUID) -> tuple[str, int]:
    db.session.delete(own_address(id))
    events.record("user.address_deleted", subject=me(), resource=str(id), retention="operational")
    return "", 204


def own_address(id: UUID) -> Address:
    address: Address = db.first_or_404(_own().filter_by(id=id))
    return address


def _own() -> Any:
    return db.select(Address).filter_by(user_id=me().id, country=country())


def _save(address: Address, event: str) -> dict[str, Any]:
    sent = body(street=line(), **point(), is_default=fields.Boolean(load_default=False))
    if sent["is_default"]:
        for other in db.session.scalars(_own()):
            other.is_default = False
    for name, value in sent.items():
        setattr(address, name, value)
    db.session.add(address)
    db.session.flush()
    events.record(event, subject=me(), resource=str(address.id), retention="operational")
    return pick(address, _ADDRESS)
