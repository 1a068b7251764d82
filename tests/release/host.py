"""The app that wrote `first.sqlite`. It uses the public API alone, and must not change."""

from datetime import UTC, datetime

from flask import Flask, request
from flask_sqlalchemy import SQLAlchemy

from flask_consent import Consent, Sealed

NOW = datetime(2027, 1, 4, 12, tzinfo=UTC)
ANA, BOB, CHILD, GONE, STAFF, DEPUTY = range(1, 7)


def create_app(folder):
    app = Flask(__name__, root_path=str(folder))
    app.config.update(
        TESTING=True,
        SECRET_KEY="the key of the first release's sample, which guards nothing",
        SQLALCHEMY_DATABASE_URI=f"sqlite:///{folder / 'first.sqlite'}",
        CONSENT_CATALOG="first.toml",
        CONSENT_BACKGROUND_JOBS=False,
        CONSENT_BASE_URL="http://localhost",
        CONSENT_PROFILE_FIELDS=["passport"],
    )
    db, consent = SQLAlchemy(app), Consent()

    @consent.personal_data(subject="id", fields=["email", "birth_date", "passport"])
    class User(db.Model):
        id = db.Column(db.Integer, primary_key=True)
        email = db.Column(db.Text)
        birth_date = db.Column(db.Date)
        passport = db.Column(Sealed)

    @consent.personal_data(subject="user_id", purpose="ideas", archive=["text"])
    class Idea(db.Model):
        id = db.Column(db.Integer, primary_key=True)
        user_id = db.Column(db.ForeignKey("user.id"))
        text = db.Column(db.Text)

    consent.init_app(app, db, user_model=User)
    consent.subject_loader(lambda: request.headers.get("User"))
    consent.capability_loader(lambda id, tenant: {"system"} if id >= STAFF else set())
    app.consent, app.db, app.User, app.Idea = consent, db, User, Idea
    return app
