"""The re-consent mailing for 100,000 members against 10,000: time, and peak memory.

Each runs in a fresh process, from `publish` until every message has been written and handed to
Flask-Mail, which is told not to send. The database is SQLite in WAL mode, without syncing to disk.
The short mailing is repeated beside the long one, so that both meet the same machine.
"""

import argparse
import resource
import shutil
import statistics
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from time import perf_counter
from typing import Any

import sqlalchemy as sa
from flask import Flask
from flask_mail import email_dispatched
from flask_sqlalchemy import SQLAlchemy

from benchmarks.timing import versions
from flask_consent import Consent, Profile

MOST_MEMORY, MOST_TIME = 1.2, 11


def create_app(path: Path) -> tuple[Flask, SQLAlchemy, Consent]:
    app = Flask(__name__)
    app.config.update(
        SECRET_KEY="benchmark",
        SQLALCHEMY_DATABASE_URI=f"sqlite:///{path}",
        CONSENT_BASE_URL="https://example.org",
        MAIL_SERVER="127.0.0.1",
        MAIL_SUPPRESS_SEND=True,
        MAIL_DEFAULT_SENDER="club@example.org",
    )
    db = SQLAlchemy(app)
    consent = Consent(app, db)
    consent.profile_loader(lambda member: Profile(email=f"{member}@example.org"))

    def tune(connection: Any, _: object) -> None:
        connection.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = OFF")

    with app.app_context():
        sa.event.listen(db.engine, "connect", tune)
    return app, db, consent


def fill(path: Path, members: int) -> None:
    app, db, consent = create_app(path)
    with app.app_context():
        consent.publish("terms", title="Terms", text="The first.", type="terms")
        for member in range(1, members + 1):
            consent.grant(member, "terms")
            if member % 1000 == 0:
                db.session.commit()
        db.session.commit()
        db.engine.dispose()  # which folds the log into the file, ready for copying


def mail(path: Path) -> tuple[int, float, int]:
    """Messages, seconds, and the process's peak memory in KiB."""
    app, db, consent = create_app(path)
    sent = 0

    def count(sender: Flask, message: Any) -> None:
        nonlocal sent
        sent += bool(message.as_bytes())

    with app.app_context(), email_dispatched.connected_to(count):
        start = perf_counter()
        consent.publish("terms", title="Terms", text="The second.", required=True)
        db.session.commit()
        consent.run_jobs()
        return sent, perf_counter() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def main(folder: Path, members: int) -> bool:
    print(versions())
    small, large = folder / "small.sqlite", folder / "large.sqlite"
    with ProcessPoolExecutor(2, get_context("spawn"), max_tasks_per_child=1) as fresh:
        list(fresh.map(fill, (small, large), (members // 10, members)))
        long_run, short_runs = fresh.submit(mail, large), []
        while not long_run.done():
            copy = shutil.copy(small, folder / f"{len(short_runs)}.sqlite")
            short_runs.append(fresh.submit(mail, copy).result())
    short = [statistics.mean(figures) for figures in zip(*short_runs, strict=True)]
    for sent, seconds, memory in (short, long_run.result()):
        print(f"{sent:,.0f} messages in {seconds:.1f} s, with {memory / 1024:.1f} MiB")
    told, time, memory = (one / other for one, other in zip(long_run.result(), short, strict=True))
    print(
        f"Time {time:.2f}×, memory {memory:.2f}×, against the mean of {len(short_runs)} short runs"
    )
    return told == 10 and short[0] == members // 10 and time <= MOST_TIME and memory <= MOST_MEMORY


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--members", type=int, default=100_000)
    with tempfile.TemporaryDirectory() as scratch:
        if not main(Path(scratch), parser.parse_args().members):
            sys.exit("A target was missed.")
