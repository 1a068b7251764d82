"""Guardians, imported records, checkpoints and a tenant's own settings."""

from functools import partial

import sqlalchemy as sa
from alembic.operations import Operations

from ..columns import Json, Moment
from .tables import add_columns, create_index, create_table


def upgrade(op: Operations) -> None:
    create, primary_key = partial(create_table, op), sa.PrimaryKeyConstraint
    tenant, token, name = sa.String(64), sa.String(32), sa.String(80)

    add_columns(op, "records", imported=sa.Boolean)
    create("settings", primary_key("tenant", "name"), tenant=tenant, name=name, value=Json)
    create(
        "guardian_requests",
        primary_key("subject_id"),
        subject_id=token,
        tenant=tenant,
        id=token,
        contact_id=token,
        wanted=Json,
        sequence=sa.Integer,
        expires_at=Moment,
    )
    create(
        "approvals",
        primary_key("subject_id", "key", "guardian_id"),
        subject_id=token,
        key=name,
        tenant=tenant,
        guardian_id=token,
        verified=name,
        version_number=sa.Integer,
        at=Moment,
        ended=sa.Boolean,
        optional={"expires_at": Moment},
    )
    create_index(op, "approvals", "guardian_id")
    create(
        "marks",
        primary_key("subject_id", "checkpoint"),
        clustered=True,
        subject_id=token,
        checkpoint=sa.Integer,
        tenant=tenant,
        sequence=sa.Integer,
    )
