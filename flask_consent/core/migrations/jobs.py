"""Jobs, notices, channel preferences, announced standings, and two columns of a version."""

from functools import partial

import sqlalchemy as sa
from alembic.operations import Operations

from ..columns import Json, Moment
from .tables import add_columns, create_index, create_table


def upgrade(op: Operations) -> None:
    create, primary_key = partial(create_table, op), sa.PrimaryKeyConstraint
    tenant, token = sa.String(64), sa.String(32)

    add_columns(op, "versions", commit=sa.String(64), cancels_from=sa.Integer)
    create(
        "jobs",
        primary_key("id"),
        id=token,
        tenant=tenant,
        name=sa.String(80),
        payload=Json,
        attempts=sa.Integer,
        optional={"run_at": Moment, "lease": token, "error": sa.Text},
    )
    create_index(op, "jobs", "run_at")
    create(
        "notices",
        primary_key("subject_id", "id"),
        subject_id=token,
        id=token,
        tenant=tenant,
        kind=token,
        details=Json,
        required=sa.Boolean,
        created_at=Moment,
        in_app=sa.Boolean,
    )
    create("preferences", primary_key("subject_id"), subject_id=token, tenant=tenant, muted=Json)
    create(
        "standings",
        primary_key("subject_id"),
        subject_id=token,
        tenant=tenant,
        standing=sa.String(16),
    )
