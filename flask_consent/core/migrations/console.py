"""Requests on a subject's behalf, their files, second approvals, and indexes for the log."""

from functools import partial

import sqlalchemy as sa
from alembic.operations import Operations

from ..columns import LongBinary, Moment
from .tables import add_columns, create_index, create_table


def upgrade(op: Operations) -> None:
    create, index = partial(create_table, op), partial(create_index, op)
    primary_key = sa.PrimaryKeyConstraint
    tenant, token, word, name = sa.String(64), sa.String(32), sa.String(16), sa.String(80)

    add_columns(op, "audit", role=name)
    index("audit", "at", "id")
    for column in ("action", "actor_id", "resource"):
        index("audit", column, "at")
    index("records", "recorded_at", "id")
    create(
        "requests",
        primary_key("id"),
        id=token,
        tenant=tenant,
        subject_id=token,
        type=word,
        state=word,
        legal_ground=sa.LargeBinary,
        jurisdiction=word,
        created_at=Moment,
        received_on=sa.Date,
        due_on=sa.Date,
        extended=sa.Boolean,
        optional={
            "notes": sa.LargeBinary,
            "erasure_id": token,
            "file_bytes": sa.BigInteger,
            **dict.fromkeys(("fulfilment_started_at", "closed_at", "file_expires_at"), Moment),
        },
    )
    index("requests", "state", "created_at")
    index("requests", "subject_id")
    create(
        "files",
        primary_key("request_id", "part"),
        request_id=token,
        part=sa.Integer,
        tenant=tenant,
        subject_id=token,
        content=LongBinary,
    )
    create(
        "sign_offs",
        primary_key("id"),
        id=token,
        tenant=tenant,
        digest=sa.String(64),
        action=name,
        capability=name,
        state=word,
        requester_id=token,
        requested_at=Moment,
        expires_at=Moment,
        details=LongBinary,
        optional={"resource": sa.String(255), "subject_id": token, "decider_id": token},
    )
    index("sign_offs", "digest")
