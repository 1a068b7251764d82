"""Becoming a seller: a pin, the country's papers, and a review. The pin fixes the zone for good."""

from typing import Any
from uuid import UUID

from flask import Blueprint, request
from marshmallow import fields, validate

from . import events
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
    return _move(application, _place(application, "draft")), 201


@blueprint.get("/mine")
def list_own() -> dict[str, Any]:
    return {"items": list(map(_shown, db.session.scalars(_here().filter_by(user_id=me().id))))}


@blueprint.put("/<uuid:id>/pin")
@guard("applications:create", feature="selling")
@consent.idempotent
def move_pin(id: UUID) -> dict[str, Any]:
    """The same pin again takes them off the waitlist, if there is room now."""
    application, pin = _in_state(id, "draft", "waitlisted", user_id=me().id), body(**point())
    application.lat, application.lng = pin["lat"], pin["lng"]
    return _move(application, _place(application, "draft"))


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
    query = _here().order_by(
        Application.waitlist.is_distinct_from("priority"), Application.created_at
    )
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
    if _place(application, "approved") == "waitlisted":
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


def _in_state(id: UUID, *states: str, **more: object) -> Application:
    application: Application = db.first_or_404(_here().filter_by(id=id, **more).with_for_update())
    if application.status not in states:
        fail(409, f"The application is {application.status}, and not {' or '.join(states)}.")
    return application


def _for_review(id: UUID, status: str) -> Application:
    application = _in_state(id, status)
    if application.user_id == me().id:
        fail(403, "Someone else has to review your own application.")
    if not consent.has_consent(application.user_id, "seller_checks"):
        fail(409, "The applicant has withdrawn or paused their consent to the checks.")
    return application


def _place(application: Application, wanted: str) -> str:
    """Give it the zone of its pin. Returns `wanted`, or "waitlisted" where there is no room."""
    zone = zone_at(application.lat, application.lng, application.country)
    if zone is None:
        application.zone_id, application.waitlist = None, "lead"
    else:
        application.zone_id, application.waitlist = zone.id, None if _has_room(zone) else "priority"
    return "waitlisted" if application.waitlist else wanted


def _has_room(zone: Zone) -> bool:
    db.session.refresh(zone, with_for_update=True)
    sellers = db.select(db.func.count()).select_from(Role).filter_by(scope=f"zone:{zone.id}")
    return zone.status == "active" and db.session.scalars(sellers).one() < zone.capacity


def _move(application: Application, status: str) -> dict[str, Any]:
    application.status = status
    event = f"seller.application_{status}"
    events.record(event, subject=application.user_id, resource=str(application.id))
    consent.count("seller_application_funnel", status=status)
    return _shown(application)


def _shown(application: Application) -> dict[str, Any]:
    return pick(application, _SHOWN) | {"kyc_fields": list(COUNTRIES[application.country].kyc)}
