"""Signing up, with the terms and the newsletter as boxes in the form, and logging in."""

from flask import Blueprint, flash, redirect, render_template, request, url_for
from flask.typing import ResponseReturnValue
from flask_login import login_user, logout_user
from flask_wtf import FlaskForm
from werkzeug.security import check_password_hash, generate_password_hash
from wtforms import DateField, EmailField, PasswordField, StringField, ValidationError
from wtforms.validators import InputRequired, Length, Optional

from flask_consent import ConsentField

from .extensions import consent, db
from .models import Member

blueprint = Blueprint("accounts", __name__)


class LoginForm(FlaskForm):
    email = EmailField("Email", [InputRequired(), Length(max=254)])
    password = PasswordField("Password", [InputRequired()])


class SignUpForm(FlaskForm):
    name = StringField("Name", [InputRequired(), Length(max=100)])
    email = EmailField("Email", [InputRequired(), Length(max=254)])
    password = PasswordField("Password", [InputRequired(), Length(min=8)])
    birth_date = DateField("Date of birth (optional)", [Optional()])
    terms = ConsentField("terms", required=True)
    newsletter = ConsentField("newsletter")

    def validate_email(self, field: EmailField) -> None:
        if _member_with(field.data):
            raise ValidationError("There is a member with this address already.")


@blueprint.route("/signup", methods=["GET", "POST"])
def sign_up() -> ResponseReturnValue:
    form = SignUpForm()
    if not form.validate_on_submit():
        return render_template("signup.html", form=form)
    member = Member(
        name=form.name.data,
        email=form.email.data.lower(),
        birth_date=form.birth_date.data,
        password_hash=generate_password_hash(form.password.data),
    )
    db.session.add(member)
    consent.record_form(member)
    db.session.commit()  # the account and its consent, together
    login_user(member)
    return redirect(url_for("members.home"))


@blueprint.route("/login", methods=["GET", "POST"])
def login() -> ResponseReturnValue:
    form = LoginForm()
    if form.validate_on_submit():
        member = _member_with(form.email.data)
        if member and check_password_hash(member.password_hash, form.password.data):
            login_user(member)
            wanted = request.args.get("next", "")  # such as the link in a guardian's mail
            return redirect(wanted if wanted.startswith("/consent/") else url_for("members.home"))
        flash("That email and password do not match.")
    return render_template("login.html", form=form)


@blueprint.post("/logout")
def logout() -> ResponseReturnValue:
    logout_user()
    return redirect(url_for("public.home"))


def _member_with(email: str) -> Member | None:
    return db.session.scalar(db.select(Member).filter_by(email=email.lower()))
