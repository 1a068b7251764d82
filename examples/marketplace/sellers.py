"""Becoming a seller: a pin, the country's papers, and a review. The pin fixes the zone for good."""

from typing import Any
from uuid import UUID

from flask import Blueprint, request
from marshmallow import fields, validate

from .extensions import consent, db
from .guards import country, guard, me
from .models import Application, Role, User, Zone
from .roles import set_role
from .rules import COUNTRIES
from .territory import zone_at
from .web import body, fail, line, pick, point

blueprint = Blueprint("sellers", __name__, url_prefix="/seller-applications")

_SHOWN = "id user_id status waitlist business zone_id reason_codes"


@blueprint.post("")
@guard("applications:create", feature="selling")
@consent.idempotent
def start() -> tuple[dict[str, Any], int]:
    if db.session.scalar(
        _here().filter_by(user_id=me().id).where(Application.status != "rejected")
    ):
        fail(409, "You have an application in this country.")
    sent = body(business=line(), **point())
    application = Application(user_id=me().id, country=country(), status="draft", **sent)
    db.session.add(application)
    db.session.flush()
    return _move(application, "draft" if _place(application) else "waitlisted"), 201


@blueprint.get("/mine")
def list_own() -> dict[str, Any]:
    return {"items": list(map(_shown, db.session.scalars(_here().filter_by(user_id=me().id))))}


@blueprint.post("/<uuid:id>/retry")
@guard("applications:create", feature="selling")
@consent.idempotent
def retry(id: UUID) -> dict[str, Any]:
    """Off the waitlist, if there is room now. A new pin may be sent."""
    application = _in_state(id, "waitlisted", user_id=me().id)
    for name, value in body(**point(required=False)).items():
        setattr(application, name, value)
    return _move(application, "draft") if _place(application) else _shown(application)


@blueprint.post("/<uuid:id>/submit")
@guard("applications:create", feature="selling")
@consent.idempotent
def submit(id: UUID) -> dict[str, Any]:
    application = _in_state(id, "draft", user_id=me().id)
    papers = {
        name: fields.String(required=True, validate=validate.Regexp(rf"{pattern}\Z"))
        for name, pattern in COUNTRIES[country()].kyc.items()
    }
    application.kyc = body(**papers)
    return _move(application, "submitted")


@blueprint.get("")
@guard("applications:review")
def board() -> dict[str, Any]:
    query = _here().order_by(Application.waitlist != "priority", Application.created_at)
    if status := request.args.get("status"):
        query = query.filter_by(status=status)
    return {"items": list(map(_shown, db.session.scalars(query.limit(200))))}


@blueprint.post("/<uuid:id>/review")
@guard("applications:review")
@consent.idempotent
def review(id: UUID) -> dict[str, Any]:
    return _move(_for_review(id, "submitted"), "pending_approval")


@blueprint.get("/<uuid:id>/kyc")
@guard("applications:review")
def show_papers(id: UUID) -> dict[str, Any]:
    application = _for_review(id, "pending_approval")
    consent.record_access(application.user_id, "KYC", reason="Reviewing your application")
    return application.kyc or {}


@blueprint.post("/<uuid:id>/approve")
@guard("applications:review", feature="selling")
@consent.idempotent
def approve(id: UUID) -> dict[str, Any]:
    application = _for_review(id, "pending_approval")
    if not _place(application):
        return _move(application, "waitlisted")
    applicant = db.get_or_404(User, application.user_id)
    set_role(applicant, "seller", f"zone:{application.zone_id}", "An approved application")
    return _move(application, "approved")


@blueprint.post("/<uuid:id>/reject")
@guard("applications:review")
@consent.idempotent
def reject(id: UUID) -> dict[str, Any]:
    application = _for_review(id, "pending_approval")
    codes = fields.List(line(40), required=True, validate=validate.Length(1, 10))
    application.reason_codes = body(reason_codes=codes)["reason_codes"]
    return _move(application, "rejected")


def _here() -> Any:
    return db.select(Application).filter_by(country=country())


def _in_state(id: UUID, status: str, **more: object) -> Application:
    application: Application = db.first_or_404(_here().filter_by(id=id, **more).with_for_update())
    if application.status != status:
        fail(409, f"The application is {application.status}, and not {status}.")
    return application


def _for_review(id: UUID, status: str) -> Application:
    application = _in_state(id, status)
    if application.user_id == me().id:
        fail(403, "Someone else has to review your own application.")
    return application


def _place(application: Application) -> bool:
    """Whether the pin is in a zone that is active and has room."""
    zone = zone_at(application.lat, application.lng, application.country)
    application.zone_id = zone.id if zone else None
    application.waitlist = "lead" if zone is None else None if _has_room(zone) else "priority"
    return application.waitlist is None


def _has_room(zone: Zone) -> bool:
    db.session.refresh(zone, with_for_update=True)
    sellers = db.select(db.func.count()).select_from(Role).filter_by(scope=f"zone:{zone.id}")
    return zone.status == "active" and db.session.scalars(sellers).one() < zone.capacity


def _move(application: Application, status: str) -> dict[str, Any]:
    application.status = status
    event = f"seller.application_{status}"
    consent.audit(event, subject=application.user_id, resource=str(application.id))
    consent.count("seller_application_funnel", status=status)
    return _shown(application)


def _shown(application: Application) -> dict[str, Any]:
    return pick(application, _SHOWN) | {"kyc_fields": list(COUNTRIES[application.country].kyc)}
