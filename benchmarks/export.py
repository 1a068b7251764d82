"""The peak memory of downloading an export of a million rows, against one of none."""

import resource
import sys
import tempfile
from multiprocessing import get_context
from time import perf_counter

import sqlalchemy as sa
from flask import Flask
from flask_sqlalchemy import SQLAlchemy

from flask_consent import Consent

from .timing import versions

TARGET_MB = 100
ROWS = 1_000_000

COUNTED = b'"user_id"'
FILL = sa.text(
    "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < :rows)"
    " INSERT INTO note SELECT i, 1, hex(randomblob(100)), '2026-01-01 00:00:00' FROM n"
)


def make_app(folder: str, user: int) -> tuple[Flask, SQLAlchemy]:
    app = Flask(__name__)
    app.config.update(SECRET_KEY="benchmark", SQLALCHEMY_DATABASE_URI=f"sqlite:///{folder}/db")
    db = SQLAlchemy(app)
    consent = Consent(app, db)
    consent.subject_loader(lambda: user)

    @consent.personal_data(subject="user_id")
    class Note(db.Model):
        id = sa.Column(sa.Integer, primary_key=True)
        user_id = sa.Column(sa.Integer, index=True)
        text = sa.Column(sa.Text)
        created_at = sa.Column(sa.DateTime)

    return app, db


def download(folder: str, user: int) -> tuple[int, float, float]:
    """In a process of its own: the rows, the seconds and the peak in MB."""
    start, client = perf_counter(), make_app(folder, user)[0].test_client()
    with client.get("/consent/api/me/data-export") as response:
        rows, tail = 0, b""
        for chunk in response.iter_encoded():
            text = tail + chunk  # a chunk can end in the middle of the name
            rows, tail = rows + text.count(COUNTED), text[1 - len(COUNTED) :]
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6
    return rows, perf_counter() - start, peak


def main() -> bool:
    print(versions())
    with tempfile.TemporaryDirectory() as folder:
        app, db = make_app(folder, 1)
        with app.app_context():
            db.create_all()
            db.session.execute(FILL, {"rows": ROWS})
            db.session.commit()
        with get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
            none, all_rows = (pool.apply(download, (folder, user)) for user in (2, 1))
    for rows, seconds, peak in (none, all_rows):
        print(f"{rows:>9,} rows {seconds:6.1f} s {peak:6.1f} MB")
    return (none[0], all_rows[0]) == (0, ROWS) and all_rows[2] - none[2] < TARGET_MB


if __name__ == "__main__":
    sys.exit(0 if main() else f"Missed the target of {TARGET_MB} MB.")
