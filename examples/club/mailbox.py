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
    # Merged by its id, since a job may run twice.
    db.session.merge(
        Letter(id=mail.id, member_id=mail.subject.id, title=mail.title, text=mail.text)
    )
    db.session.commit()


@blueprint.get("/mail")
@login_required
def letters() -> ResponseReturnValue:
    query = db.select(Letter).filter_by(member_id=current_user.id).order_by(Letter.sent_at.desc())
    return render_template("mail.html", letters=db.session.scalars(query).all())
