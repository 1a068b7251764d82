"""Revision 0101: ended logins, a stored reply's owner, a key's seal, and an access log index."""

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
    for table, name in (("consent_replies", "owner"), ("consent_keys", "seal")):
        if all(column["name"] != name for column in sa.inspect(connection).get_columns(table)):
            op.add_column(table, sa.Column(name, digest))
    create_index(op, "replies", "owner")
    create_index(op, "accesses", "actor_id", "subject_id", "at")
