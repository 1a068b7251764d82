"""What `require_consent` adds to a logged-in route, on SQLite with a million records.

Requests go straight to the WSGI app, so no server or client pads the baseline. Each comes from
another of 2,000 users. The records are real ones, sealed and chained.
"""

import argparse
import itertools
import random
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

from flask import Flask
from flask_login import LoginManager, UserMixin, login_required
from flask_sqlalchemy import SQLAlchemy
from werkzeug.test import create_environ

from benchmarks.timing import interleaved, report, versions
from flask_consent import Consent, Subject, require_consent
from flask_consent.catalog.current import current_catalog
from flask_consent.core.db.transactions import host_transaction
from flask_consent.ledger.append_records import append
from flask_consent.ledger.decisions import build_decision

TARGET = 1.20
KEYS = [f"purpose_{number}" for number in range(8)]
RECORDS_PER_USER = len(KEYS) + 2
GUARDS = {"no guard": [], "one key": KEYS[:1], "five keys": KEYS[:5]}
BODIES = {"JSON": {"ok": True}, "HTML": "<p>ok</p>"}

db = SQLAlchemy()
consent = Consent()


class User(UserMixin, db.Model):
    id = db.Column(db.Integer, primary_key=True)
    email = db.Column(db.String(100))


def create_app(path: Path) -> Flask:
    app = Flask(__name__)
    app.config.update(SECRET_KEY="benchmark", SQLALCHEMY_DATABASE_URI=f"sqlite:///{path}")
    db.init_app(app)
    consent.init_app(app, db, user_model=User)
    LoginManager(app).user_loader(lambda user_id: db.session.get(User, int(user_id)))
    for (kind, body), (name, keys) in itertools.product(BODIES.items(), GUARDS.items()):

        def view(body: object = body) -> object:
            return body

        guarded = require_consent(*keys)(view) if keys else view
        app.add_url_rule(f"/{kind}, {name}", f"{kind}, {name}", login_required(guarded))
    return app


def fill(users: int) -> None:
    db.create_all()
    for key in KEYS:
        consent.publish(key, title=key, text="Yes.")
    with host_transaction() as store:
        catalog = current_catalog(store)
    steps = [(KEYS[0], "granted"), (KEYS[0], "withdrawn"), *((key, "granted") for key in KEYS)]
    decisions = [build_decision(catalog[key], action) for key, action in steps]
    for number in range(db.session.query(User).count() + 1, users + 1):
        db.session.add(User(id=number, email=f"{number}@example.org"))
        with host_transaction() as store:
            append(store, Subject("user", number), decisions)
        if number % 1000 == 0:
            db.session.commit()
            print(f"\r{number * RECORDS_PER_USER:,} records", end="", file=sys.stderr)
    db.session.commit()
    print(file=sys.stderr)


def requester(app: Flask, path: str, cookies: list[str]) -> Callable[[], None]:
    environs = itertools.cycle([create_environ(path, headers={"Cookie": c}) for c in cookies])

    def start_response(status: str, headers: object) -> None:
        if status != "200 OK":
            raise SystemExit(f"{path} answered {status}")

    def request() -> None:
        body = app(dict(next(environs)), start_response)
        b"".join(body)
        body.close()

    return request


def session_cookie(app: Flask, user_id: int) -> str:
    signer = app.session_interface.get_signing_serializer(app)
    return f"session={signer.dumps({'_user_id': str(user_id), '_fresh': False})}"


def main(path: Path, records: int) -> bool:
    app, users = create_app(path), records // RECORDS_PER_USER
    with app.app_context():
        fill(users)
        stored = db.session.scalar(db.text("SELECT count(*) FROM consent_records"))
    sample = random.Random(0).sample(range(1, users + 1), min(users, 2000))
    cookies = [session_cookie(app, user_id) for user_id in sample]
    names = [f"{kind}, {name}" for kind in BODIES for name in GUARDS]
    times = interleaved(
        {name: requester(app, f"/{name}", cookies) for name in names}, rounds=500, calls=20
    )

    print(f"{stored:,} records of {users:,} users. {versions()}")
    ratios = [report(times, name, f"{name.partition(',')[0]}, no guard") for name in names]
    return max(ratios) <= TARGET


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--records", type=int, default=1_000_000)
    parser.add_argument("--keep", type=Path, help="a database file to fill once and use again")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        if not main((options.keep or Path(folder) / "guard.sqlite").resolve(), options.records):
            sys.exit(f"Above the target of {TARGET:.2f}×.")
