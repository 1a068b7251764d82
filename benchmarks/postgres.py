"""An app on a scratch schema of TEST_POSTGRES_URL, with a ledger of any size.

The bulk of the ledger is written by SQL, so its chains do not verify.
"""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import sqlalchemy as sa
from flask import Flask
from flask_sqlalchemy import SQLAlchemy

from flask_consent import Consent

#: Users 1 to this one are left to the caller, who makes them through the extension.
REAL_USERS = 100
KEYS = [f"key{number}" for number in range(5)]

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
         (ARRAY['granted', 'granted', 'refused', 'withdrawn'])[1 + (n + s) % 4], '1', 1, 'en',
         md5('') || md5(''), 'web', at, at, false,
         repeat('e', 200)::bytea, sha256(''), sha256('')
  FROM (SELECT n, s, timezone('UTC', now()) - random() * interval '365 days' AS at
        FROM generate_series(101, :people) n, generate_series(1, 10) s) made;
INSERT INTO consent_states (subject_id, key, tenant, sequence, action, version_number, at)
  SELECT subject_id, key, tenant, sequence, action, 1, at FROM consent_records
  WHERE sequence > 5 AND hash = sha256('');
INSERT INTO consent_audit (tenant, at, retain_until, action, actor_kind, details)
  SELECT tenant, at - random() * interval '365 days', retain_until, action, actor_kind, details
  FROM consent_audit, generate_series(1, :people) WHERE action = 'sample.entry';
ANALYZE users, consent_subjects, consent_records, consent_states, consent_audit
"""


@dataclass
class Host:
    app: Flask
    db: SQLAlchemy
    consent: Consent
    User: type

    def run(self, *statements: str, **values: object) -> None:
        with self.app.app_context():
            for statement in statements:
                self.db.session.execute(sa.text(statement), values)
            self.db.session.commit()

    def fill(self, records: int) -> None:
        self.run(*FILL.split(";"), people=records // 10 + REAL_USERS)


@contextmanager
def host() -> Iterator[Host]:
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

    made = Host(app, db, Consent(app, db, user_model=User), User)
    made.run(f"CREATE SCHEMA {schema}")
    try:
        with app.app_context():
            db.create_all()
            for key in KEYS:
                made.consent.publish(key, title=key, text="I agree.")
            db.session.commit()
        yield made
    finally:
        made.run(f"DROP SCHEMA {schema} CASCADE")
