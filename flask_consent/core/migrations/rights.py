"""What people's rights need: the audit and access logs, erasures, the vault and their like."""

from functools import partial
from typing import Any

import sqlalchemy as sa
from alembic.operations import Operations

from ..columns import Json, LongBinary, Moment, Serial
from .tables import add_columns, create_index, create_table


def upgrade(op: Operations) -> None:
    create, index = partial(create_table, op), partial(create_index, op)
    primary_key = sa.PrimaryKeyConstraint
    tenant, token, digest, name = sa.String(64), sa.String(32), sa.String(64), sa.String(80)
    logged: dict[str, Any] = {
        "tenant": tenant,
        "at": Moment,
        "retain_until": Moment,
        "actor_kind": sa.String(16),
    }

    add_columns(op, "subjects", unlinked_at=Moment, former_ref=digest)
    index("subjects", "account_id", sparse=True)
    index("subjects", "former_ref", sparse=True)
    create(
        "audit",
        sa.Column("id", Serial, primary_key=True),
        **logged,
        action=name,
        details=LongBinary,
        optional={
            **dict.fromkeys(("actor_id", "subject_id", "sealed_for"), token),
            "resource": sa.String(255),
            "request_id": digest,
        },
    )
    create(
        "accesses",
        sa.Column("id", Serial, primary_key=True),
        **logged,
        subject_id=token,
        action=name,
        resource=sa.String(255),
        optional={"actor_id": token, "endpoint": sa.String(255), "reason": sa.LargeBinary},
    )
    for log in ("audit", "accesses"):
        index(log, "subject_id", "id")
        index(log, "retain_until")
    create(
        "restrictions",
        primary_key("subject_id"),
        clustered=True,
        subject_id=token,
        tenant=tenant,
        since=Moment,
    )
    create(
        "deletions",
        primary_key("subject_id", "key"),
        subject_id=token,
        key=name,
        tenant=tenant,
        record_id=sa.String(36),
    )
    create(
        "holds",
        primary_key("subject_id", "id"),
        subject_id=token,
        id=digest,
        tenant=tenant,
        owner=digest,
        since=Moment,
        optional={"until": Moment},
    )
    create(
        "erasures",
        primary_key("id"),
        id=token,
        tenant=tenant,
        subject_id=token,
        owner=digest,
        stage=sa.String(16),
        requested_at=Moment,
        due_at=Moment,
        trace=Json,
        optional={"erased_at": Moment, "profile": sa.LargeBinary},
    )
    index("erasures", "owner")
    create(
        "vault",
        primary_key("id"),
        id=token,
        tenant=tenant,
        owner=digest,
        model=sa.String(255),
        wrapped_key=sa.LargeBinary,
        content=LongBinary,
        archived_at=Moment,
        keep_until=Moment,
    )
    index("vault", "owner")
    create(
        "retention",
        primary_key("tenant", "category"),
        tenant=tenant,
        category=name,
        days=sa.Integer,
        optional={"action": sa.String(16)},
    )
    create("shown", primary_key("subject_id", "name"), subject_id=token, name=name, tenant=tenant)
