"""What declaring a model adds to committing 1,000 of its rows for 100 subjects."""

import sys
import tempfile
from functools import partial

import sqlalchemy as sa
from flask import Flask
from flask_sqlalchemy import SQLAlchemy

from flask_consent import Consent

from .timing import interleaved, report, versions

TARGET = 1.25
ROWS, SUBJECTS = 1000, 100


def measure(url: str) -> bool:
    app = Flask(__name__)
    app.config.update(SECRET_KEY="benchmark", SQLALCHEMY_DATABASE_URI=url, TESTING=True)
    db = SQLAlchemy(app)

    class User(db.Model):
        id = sa.Column(sa.Integer, primary_key=True)

    class Note(db.Model):
        __abstract__ = True
        id = sa.Column(sa.Integer, primary_key=True)
        user_id = sa.Column(sa.Integer, nullable=False)
        text = sa.Column(sa.Text)

    consent = Consent(app, db, user_model=User)
    models = {name: type(name, (Note,), {}) for name in ("Undeclared", "Rows", "Fields")}
    consent.personal_data(subject="user_id", purpose="notes")(models["Rows"])
    consent.personal_data(subject="user_id", fields={"text": "notes"})(models["Fields"])

    def commit(model: type) -> None:
        db.session.add_all(model(user_id=n % SUBJECTS + 1, text="A note") for n in range(ROWS))
        db.session.commit()

    with app.app_context():
        db.create_all()
        consent.publish("notes", title="Notes", text="Keep my notes.", on_withdraw="erase")
        for _ in range(SUBJECTS):
            consent.grant(User(), "notes")
        db.session.commit()
        cases = {name: partial(commit, model) for name, model in models.items()}
        times = interleaved(cases, rounds=100, calls=1)
        print(db.engine.name)
        db.drop_all()
    return max(report(times, name, "Undeclared") for name in models) <= TARGET


def main() -> bool:
    """On SQLite, or on the empty database whose URL is the argument."""
    print(versions())
    with tempfile.TemporaryDirectory() as folder:
        return measure(sys.argv[1] if sys.argv[1:] else f"sqlite:///{folder}/benchmark.sqlite")


if __name__ == "__main__":
    sys.exit(0 if main() else f"Missed the target of {TARGET}×.")
