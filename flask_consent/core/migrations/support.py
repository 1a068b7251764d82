"""Tickets, operators' access, and the timeline's own entries."""

from functools import partial

import sqlalchemy as sa
from alembic.operations import Operations

from ..columns import LongBinary, Moment
from .tables import create_index, create_table


def upgrade(op: Operations) -> None:
    create, index = partial(create_table, op), partial(create_index, op)
    primary_key = sa.PrimaryKeyConstraint
    tenant, token, word = sa.String(64), sa.String(32), sa.String(16)

    create(
        "tickets",
        primary_key("id"),
        id=token,
        tenant=tenant,
        subject_id=token,
        state=word,
        title=sa.LargeBinary,
        opened_at=Moment,
        updated_at=Moment,
    )
    index("tickets", "subject_id")
    index("tickets", "state", "updated_at")
    create(
        "messages",
        primary_key("ticket_id", "number"),
        ticket_id=token,
        number=sa.Integer,
        tenant=tenant,
        subject_id=token,
        author_id=token,
        internal=sa.Boolean,
        at=Moment,
        text=LongBinary,
    )
    index("messages", "subject_id")
    create(
        "grants",
        primary_key("id"),
        id=token,
        tenant=tenant,
        subject_id=token,
        operator_id=token,
        state=word,
        read_only=sa.Boolean,
        break_glass=sa.Boolean,
        minutes=sa.Integer,
        details=LongBinary,
        requested_at=Moment,
        expires_at=Moment,
        optional={"ticket_id": token, "approved_at": Moment},
    )
    index("grants", "subject_id")
    index("grants", "operator_id")
    create(
        "activity",
        primary_key("subject_id", "id"),
        subject_id=token,
        id=token,
        tenant=tenant,
        kind=token,
        at=Moment,
        optional={"text": LongBinary},
    )
