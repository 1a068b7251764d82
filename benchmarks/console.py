"""Each page of the console with 1,000,000 records against 100,000, on PostgreSQL.

Set TEST_POSTGRES_URL. The bulk of the ledger is written by SQL, so its chains do not verify.
"""

import os
import secrets
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from time import perf_counter

import sqlalchemy as sa
from flask import Flask
from flask.testing import FlaskClient
from flask_sqlalchemy import SQLAlchemy

from flask_consent import Consent

from .timing import interleaved, report, versions

TARGET = 2.0
SMALL, LARGE, KEYS = 100_000, 1_000_000, 5
API = "/consent/api/dpo"

# Two records for each person and key, over a year, and an audit entry for every tenth record.
FILL = """
INSERT INTO users SELECT n, 'user' || n || '@example.org' FROM generate_series(101, :people) n;
INSERT INTO consent_subjects (id, tenant, kind, ref, identity, sequence, head, created_at)
  SELECT md5(n::text), 'default', 'user', n::text, '', 10, '', now()
  FROM generate_series(101, :people) n;
INSERT INTO consent_records (id, tenant, subject_id, sequence, key, action, version,
    version_number, language, content_hash, method, at, recorded_at, history_only, evidence,
    previous, hash)
  SELECT gen_random_uuid(), 'default', md5(n::text), s, 'key' || s % 5,
         (ARRAY['granted', 'granted', 'refused', 'withdrawn'])[1 + (n + s) % 4], '1', 1, 'en', '',
         'web', at, at, false, '', '', ''
  FROM (SELECT n, s, timezone('UTC', now()) - random() * interval '365 days' AS at
        FROM generate_series(101, :people) n, generate_series(1, 10) s) made;
INSERT INTO consent_states (subject_id, key, tenant, sequence, action, version_number, at)
  SELECT subject_id, key, tenant, sequence, action, 1, at FROM consent_records
  WHERE sequence > 5 AND hash = '';
INSERT INTO consent_audit (tenant, at, retain_until, action, actor_kind, details)
  SELECT tenant, at - random() * interval '365 days', retain_until, action, actor_kind, details
  FROM consent_audit, generate_series(1, :people) WHERE action = 'sample.entry';
ANALYZE
"""


@contextmanager
def site(records: int) -> Iterator[tuple[FlaskClient, dict[str, str]]]:
    """A client that is the DPO, and the pages by name."""
    schema, url = f"benchmark_{secrets.token_hex(4)}", sa.make_url(os.environ["TEST_POSTGRES_URL"])
    app = Flask(__name__)
    app.config.update(SECRET_KEY="benchmark", CONSENT_BACKGROUND_JOBS=False)
    app.config["SQLALCHEMY_DATABASE_URI"] = url.update_query_dict(
        {"options": f"-csearch_path={schema}"}
    )
    db = SQLAlchemy(app)

    class User(db.Model):
        __tablename__ = "users"
        id = sa.Column(sa.Integer, primary_key=True)
        email = sa.Column(sa.Text, unique=True)

    consent, client = Consent(app, db, user_model=User), app.test_client()
    consent.subject_loader(lambda: 1)
    consent.capability_loader(lambda user, tenant: {"system"})

    def run(*statements: str) -> None:
        with app.app_context():
            for statement in statements:
                db.session.execute(sa.text(statement), {"people": records // 10 + 100})
            db.session.commit()

    run(f"CREATE SCHEMA {schema}")
    try:
        with app.app_context():
            db.create_all()
            for n in range(KEYS):
                consent.publish(f"key{n}", title=f"Key {n}", text="I agree.")
            for id in range(1, 101):
                record = consent.grant(User(id=id), "key0")
            consent.audit("sample.entry", reason="One of many")
            db.session.commit()
        run(*FILL.split(";"))
        for id in range(1, 101):
            body = {"subject": str(id), "type": "data_export", "legal_ground": "Art. 15"}
            filed = client.post(f"{API}/access-requests", json=body).json
        start = perf_counter()
        client.get("/consent/dpo")
        print(f"Counting {records:,} records, as the job does: {perf_counter() - start:.2f} s")
        names = "access-requests consent-scopes consent-scopes/key0 approvals settings cross-tenant"
        pages = {"overview": "", **{name: f"/{name}" for name in names.split()}}
        pages |= {"audit log": "/audit-log", "audit log, one person": "/audit-log?subject_id=5000"}
        pages |= {"audit log, a rare action": "/audit-log?action=vault"}
        pages |= {"request": f"/access-requests/{filed['id']}", "proof": f"/proof/{record.id}"}
        yield client, pages | {"person": f"/subjects/{filed['subject']['id']}"}
    finally:
        run(f"DROP SCHEMA {schema} CASCADE")


def load(client: FlaskClient, path: str) -> None:
    assert client.get(f"/consent/dpo{path}").status_code == 200, path


def main() -> bool:
    print(versions())
    with site(SMALL) as (small, few), site(LARGE) as (large, many):
        ratios = []
        for name in few:
            cases = {"": partial(load, small, few[name]), name: partial(load, large, many[name])}
            ratios.append(report(interleaved(cases, rounds=40, calls=1), name, ""))
    return max(ratios) <= TARGET


if __name__ == "__main__":
    sys.exit(0 if main() else f"Missed the target of {TARGET}×.")
