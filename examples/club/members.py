"""The members' area. All of it needs the current terms, and the profile needs one consent more."""

from datetime import UTC, datetime
from pathlib import Path

from flask import Blueprint, flash, redirect, render_template, request, url_for
from flask.typing import ResponseReturnValue
from flask_login import current_user, login_required

from flask_consent import require_consent

from .extensions import consent, db
from .models import Fee, Member, Walk

blueprint = Blueprint("members", __name__, url_prefix="/members")
consent.protect(blueprint, visitors=False)  # visitors go on to meet @login_required


@blueprint.get("/")
@login_required
def home() -> ResponseReturnValue:
    readers = db.select(db.func.count(Member.id)).where(consent.consented("newsletter", Member.id))
    visible = db.select(Member.id, Member.name).where(consent.visible(Member.id))
    return render_template(
        "members.html",
        readers=db.session.scalar(readers),
        directory=db.session.execute(visible).all(),
        walks=db.session.scalars(db.select(Walk).filter_by(member_id=current_user.id)).all(),
    )


@blueprint.get("/<int:member_id>")
@login_required
def show(member_id: int) -> ResponseReturnValue:
    consent.require_visible(member_id)
    member = db.get_or_404(Member, member_id)  # which that member can see in their access log
    details = {"name": member.name, "phone": member.phone, "about": member.about}
    return render_template("member.html", member=consent.visible_fields(member, details))


@blueprint.post("/walks")
@login_required
def log_walk() -> ResponseReturnValue:
    """There is no `require_consent` here. The declaration on `Walk` stops the commit, and asks."""
    db.session.add(Walk(member_id=current_user.id, route=request.form["route"][:200]))
    db.session.commit()
    return redirect(url_for(".home"))


@blueprint.post("/fees")
@consent.owner_only
@login_required
def pay_fee() -> ResponseReturnValue:
    db.session.add(Fee(member_id=current_user.id, pounds=20))
    consent.add_activity(current_user, "billing", {"en": "You paid £20", "es": "Pagaste 20 £"})
    db.session.commit()
    flash("Thank you. The club has to keep its accounts, so this would outlast your erasure.")
    return redirect(url_for(".home"))


@blueprint.route("/profile", methods=["GET", "POST"])
@login_required
@require_consent("profile_data", methods=["POST"])
def profile() -> ResponseReturnValue:
    if request.method != "POST":
        return render_template("profile.html", standing=consent.standing(current_user))
    current_user.phone = request.form["phone"][:40]
    current_user.about = request.form["about"]
    db.session.commit()
    flash("Your profile is saved.")
    return redirect(url_for(".profile"))


@blueprint.post("/newsletter")
@login_required
@require_consent("newsletter")
def subscribe() -> ResponseReturnValue:
    flash("You are on the list.")
    return redirect(url_for(".home"))


@blueprint.post("/photos")
@login_required
@require_consent("photos")
def appear_in_photos() -> ResponseReturnValue:
    return {"message": "You will be in the next album."}


@blueprint.post("/new-terms")
@login_required
def publish_terms() -> ResponseReturnValue:
    """For the demo only: a real club would edit the Markdown and run `flask consent sync`."""
    folder, today = Path(__file__).with_name("consent"), f"{datetime.now(UTC):%Y-%m-%d %H:%M:%S}"
    english, spanish = ((folder / name).read_text("utf-8") for name in ("terms.md", "terms.es.md"))
    consent.publish(
        "terms",
        title={"en": "Club rules", "es": "Normas del club"},
        text={
            "en": f"{english}\n## Dogs\n\nDogs are welcome on a lead. (Added {today} UTC.)\n",
            "es": f"{spanish}\n## Perros\n\nSe admiten perros con correa. (Añadido {today} UTC.)\n",
        },
        changes={"en": "There is a new rule on dogs.", "es": "Hay una norma nueva sobre perros."},
        grace_days=14 if "grace" in request.form else 0,
    )
    db.session.commit()
    return redirect(url_for(".home"))
