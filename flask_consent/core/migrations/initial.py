"""Keyring, catalog, subjects, ledger, current state and stored replies."""

from functools import partial

import sqlalchemy as sa
from alembic.operations import Operations

from ..columns import Json, LongBinary, LongText, Moment
from .tables import create_table


def upgrade(op: Operations) -> None:
    create = partial(create_table, op)
    primary_key = sa.PrimaryKeyConstraint
    tenant, key, language = sa.String(64), sa.String(80), sa.String(35)
    word, pseudonym, digest = sa.String(16), sa.String(32), sa.String(64)

    create("keyring", primary_key("id"), id=sa.Integer, slots=Json)
    create("catalogs", primary_key("tenant"), clustered=True, tenant=tenant, revision=sa.String(32))
    create(
        "keys",
        primary_key("tenant", "key"),
        tenant=tenant,
        key=key,
        kind=word,
        options=Json,
        past_retirements=Json,
        source=Json,
        optional={"retired_at": Moment},
    )
    create(
        "versions",
        primary_key("tenant", "key", "number"),
        tenant=tenant,
        key=key,
        number=sa.Integer,
        label=sa.String(64),
        language=language,
        published_at=Moment,
        effective_from=Moment,
        reconsent=sa.Boolean,
        grace_ends_at=Moment,
        changes=Json,
    )
    create(
        "texts",
        primary_key("tenant", "key", "number", "language"),
        tenant=tenant,
        key=key,
        number=sa.Integer,
        language=language,
        title=sa.Text,
        text=LongText,
        details=LongText,
        services=Json,
        markdown=LongText,
        content_hash=digest,
    )
    create(
        "subjects",
        primary_key("id"),
        sa.UniqueConstraint("ref", "kind", "tenant", name="consent_subjects_ref"),
        id=pseudonym,
        clustered=True,
        tenant=tenant,
        kind=word,
        identity=sa.LargeBinary,
        sequence=sa.Integer,
        head=sa.LargeBinary,
        created_at=Moment,
        optional={"ref": sa.String(255), "account_id": pseudonym, "wrapped_key": sa.LargeBinary},
    )
    create(
        "records",
        primary_key("subject_id", "sequence"),
        sa.UniqueConstraint("id", name="consent_records_id"),
        id=sa.String(36),
        tenant=tenant,
        subject_id=pseudonym,
        sequence=sa.Integer,
        key=key,
        action=word,
        version=sa.String(64),
        version_number=sa.Integer,
        language=language,
        content_hash=digest,
        method=word,
        at=Moment,
        recorded_at=Moment,
        history_only=sa.Boolean,
        evidence=LongBinary,
        previous=sa.LargeBinary,
        hash=sa.LargeBinary,
        optional={"expires_at": Moment},
    )
    create(
        "states",
        primary_key("subject_id", "key"),
        subject_id=pseudonym,
        key=key,
        clustered=True,
        tenant=tenant,
        sequence=sa.Integer,
        action=word,
        version_number=sa.Integer,
        at=Moment,
        optional={"expires_at": Moment},
    )
    create(
        "replies",
        primary_key("id"),
        id=digest,
        tenant=tenant,
        request_hash=digest,
        created_at=Moment,
        optional={"reply": LongBinary},
    )
    op.create_index(
        "consent_replies_created_at", "consent_replies", ["created_at"], if_not_exists=True
    )
