"""The demo's mail, on a page. A real site sets MAIL_SERVER, and needs none of this."""

from flask import Blueprint, render_template
from flask.typing import ResponseReturnValue
from flask_login import current_user, login_required

from flask_consent import Notification

from .extensions import consent, db
from .models import Letter

blueprint = Blueprint("mailbox", __name__)


@consent.notifier("email")
def keep(mail: Notification) -> None:
    member_id = mail.subject.id if mail.subject.kind == "user" else None
    letter = Letter(id=mail.id, member_id=member_id, title=mail.title, text=mail.text)
    letter.address = mail.profile.email
    db.session.merge(letter)  # by its id, since a job may run twice
    db.session.commit()


@blueprint.get("/mail")
@login_required
def letters() -> ResponseReturnValue:
    query = db.select(Letter).filter_by(address=current_user.email).order_by(Letter.sent_at.desc())
    return render_template("mail.html", letters=db.session.scalars(query).all())
