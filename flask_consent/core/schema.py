"""The tables as they are today. `migrations` builds them, and a test holds the two together."""

from typing import Any

import sqlalchemy as sa

from .columns import TABLE_OPTIONS, Json, LongBinary, LongText, Moment

metadata = sa.MetaData()


def _table(name: str, *parts: Any, **options: Any) -> sa.Table:
    return sa.Table(f"consent_{name}", metadata, *parts, **TABLE_OPTIONS, **options)


def _column(name: str, kind: Any, *, null: bool = False) -> sa.Column[Any]:
    return sa.Column(name, kind, nullable=null, autoincrement=False)


def _tenant() -> sa.Column[Any]:
    return _column("tenant", sa.String(64))


def _key() -> sa.Column[Any]:
    return _column("key", sa.String(80))


# One row, shared by all tenants: the root secret, sealed once under each configured key.
keyring = _table(
    "keyring",
    _column("id", sa.Integer),
    _column("slots", Json),
    sa.PrimaryKeyConstraint("id"),
)

# The revision is random rather than counted, so one that was rolled back never comes again.
catalogs = _table(
    "catalogs",
    _tenant(),
    _column("revision", sa.String(32)),
    sa.PrimaryKeyConstraint("tenant"),
    sqlite_with_rowid=False,
)

keys = _table(
    "keys",
    _tenant(),
    _key(),
    _column("kind", sa.String(16)),
    _column("options", Json),
    _column("retired_at", Moment, null=True),
    _column("past_retirements", Json),
    _column("source", Json),
    sa.PrimaryKeyConstraint("tenant", "key"),
)

versions = _table(
    "versions",
    _tenant(),
    _key(),
    _column("number", sa.Integer),
    _column("label", sa.String(64)),
    _column("language", sa.String(35)),
    _column("published_at", Moment),
    _column("effective_from", Moment),
    _column("reconsent", sa.Boolean),
    _column("grace_ends_at", Moment),
    _column("changes", Json),
    _column("commit", sa.String(64), null=True),
    _column("cancels_from", sa.Integer, null=True),
    sa.PrimaryKeyConstraint("tenant", "key", "number"),
)

texts = _table(
    "texts",
    _tenant(),
    _key(),
    _column("number", sa.Integer),
    _column("language", sa.String(35)),
    _column("title", sa.Text),
    _column("text", LongText),
    _column("details", LongText),
    _column("services", Json),
    _column("markdown", LongText),
    _column("content_hash", sa.String(64)),
    sa.PrimaryKeyConstraint("tenant", "key", "number", "language"),
)

# `id` is the pseudonym. `ref` finds the subject: a user's primary key, or else a keyed hash.
subjects = _table(
    "subjects",
    _column("id", sa.String(32)),
    _tenant(),
    _column("kind", sa.String(16)),
    _column("ref", sa.String(255), null=True),
    _column("account_id", sa.String(32), null=True),
    _column("wrapped_key", sa.LargeBinary, null=True),
    _column("identity", sa.LargeBinary),
    _column("sequence", sa.Integer),
    _column("head", sa.LargeBinary),
    _column("created_at", Moment),
    sa.PrimaryKeyConstraint("id"),
    sa.UniqueConstraint("ref", "kind", "tenant", name="consent_subjects_ref"),
    sqlite_with_rowid=False,  # so that the index on `ref` holds the id, and a check stops there
)

records = _table(
    "records",
    _column("id", sa.String(36)),
    _tenant(),
    _column("subject_id", sa.String(32)),
    _column("sequence", sa.Integer),
    _key(),
    _column("action", sa.String(16)),
    _column("version", sa.String(64)),
    _column("version_number", sa.Integer),
    _column("language", sa.String(35)),
    _column("content_hash", sa.String(64)),
    _column("method", sa.String(16)),
    _column("at", Moment),
    _column("recorded_at", Moment),
    _column("expires_at", Moment, null=True),
    _column("history_only", sa.Boolean),
    _column("evidence", LongBinary),
    _column("previous", sa.LargeBinary),
    _column("hash", sa.LargeBinary),
    sa.PrimaryKeyConstraint("subject_id", "sequence"),
    sa.UniqueConstraint("id", name="consent_records_id"),
)

# The record that stands for each subject and key, copied so that a check reads one narrow row.
states = _table(
    "states",
    _column("subject_id", sa.String(32)),
    _key(),
    _tenant(),
    _column("sequence", sa.Integer),
    _column("action", sa.String(16)),
    _column("version_number", sa.Integer),
    _column("at", Moment),
    _column("expires_at", Moment, null=True),
    sa.PrimaryKeyConstraint("subject_id", "key"),
    sqlite_with_rowid=False,
)

replies = _table(
    "replies",
    _column("id", sa.String(64)),
    _tenant(),
    _column("request_hash", sa.String(64)),
    _column("reply", sa.LargeBinary, null=True),
    _column("created_at", Moment),
    sa.PrimaryKeyConstraint("id"),
    sa.Index("consent_replies_created_at", "created_at"),
)

# The outbox. A payload names pseudonyms and records, never a person. A finished job is deleted.
jobs = _table(
    "jobs",
    _column("id", sa.String(32)),
    _tenant(),
    _column("name", sa.String(80)),
    _column("payload", Json),
    _column("run_at", Moment, null=True),  # None once it has failed for good
    _column("attempts", sa.Integer),
    _column("lease", sa.String(32), null=True),
    _column("error", sa.Text, null=True),
    sa.PrimaryKeyConstraint("id"),
    sa.Index("consent_jobs_run_at", "run_at"),
)

notices = _table(
    "notices",
    _column("subject_id", sa.String(32)),
    _column("id", sa.String(32)),
    _tenant(),
    _column("kind", sa.String(32)),
    _column("details", Json),
    _column("required", sa.Boolean),
    _column("created_at", Moment),
    _column("in_app", sa.Boolean),  # it shows in the site, until it is dismissed
    sa.PrimaryKeyConstraint("subject_id", "id"),
)

preferences = _table(
    "preferences",
    _column("subject_id", sa.String(32)),
    _tenant(),
    _column("muted", Json),  # the channels that are turned off
    sa.PrimaryKeyConstraint("subject_id"),
)

# The standing that the host was last told of. Checks never read it.
standings = _table(
    "standings",
    _column("subject_id", sa.String(32)),
    _tenant(),
    _column("standing", sa.String(16)),
    sa.PrimaryKeyConstraint("subject_id"),
)

#: The tables whose rows the database refuses to change.
APPEND_ONLY = (records, versions, texts)
