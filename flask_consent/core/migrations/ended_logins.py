"""Adds the table of ended logins, and an owner to each stored idempotent reply."""

import sqlalchemy as sa
from alembic.operations import Operations

from ..columns import Moment
from .tables import create_index, create_table


def upgrade(op: Operations) -> None:
    digest, connection = sa.String(64), op.get_bind()
    key = sa.PrimaryKeyConstraint("id")
    create_table(op, "ended_logins", key, id=digest, number=sa.Integer, at=Moment)
    create_index(op, "ended_logins", "at")
    op.execute(
        "INSERT INTO consent_ended_logins (id, number, at)"
        " SELECT owner, 1, MAX(erased_at) FROM consent_erasures WHERE erased_at IS NOT NULL"
        " AND subject_id IN (SELECT id FROM consent_subjects WHERE kind = 'user')"
        " AND owner NOT IN (SELECT id FROM consent_ended_logins) GROUP BY owner"
    )
    present = {column["name"] for column in sa.inspect(connection).get_columns("consent_replies")}
    if "owner" not in present:
        op.add_column("consent_replies", sa.Column("owner", digest))
    create_index(op, "replies", "owner")
