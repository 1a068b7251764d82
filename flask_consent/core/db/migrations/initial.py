"""The tables of the first release. A step never changes once it is released."""

import sqlalchemy as sa
from alembic.operations import Operations
from sqlalchemy import PrimaryKeyConstraint as Key

from ..columns import Json, LongBinary, LongText, Moment, Serial
from .tables import create_index, create_table

WORD, TOKEN, LABEL, NAME, LINE = map(sa.String, (16, 32, 64, 80, 255))


def upgrade(op: Operations) -> None:
    for part in (_catalog, _ledger, _messaging, _rights, _governance, _support):
        part(op)


def _catalog(op: Operations) -> None:
    create_table(op, "keyring", Key("id"), id=sa.Integer, slots=Json)
    create_table(op, "catalogs", Key("tenant"), clustered=True, tenant=LABEL, revision=TOKEN)
    create_table(
        op,
        "keys",
        Key("tenant", "key"),
        tenant=LABEL,
        key=NAME,
        kind=WORD,
        options=Json,
        past_retirements=Json,
        source=Json,
        optional={"retired_at": Moment},
    )
    create_table(
        op,
        "versions",
        Key("tenant", "key", "number"),
        tenant=LABEL,
        key=NAME,
        number=sa.Integer,
        label=LABEL,
        language=sa.String(35),
        published_at=Moment,
        effective_from=Moment,
        reconsent=sa.Boolean,
        grace_ends_at=Moment,
        changes=Json,
        optional={"commit": LABEL, "cancels_from": sa.Integer},
    )
    create_table(
        op,
        "texts",
        Key("tenant", "key", "number", "language"),
        tenant=LABEL,
        key=NAME,
        number=sa.Integer,
        language=sa.String(35),
        title=sa.Text,
        text=LongText,
        details=LongText,
        services=Json,
        markdown=LongText,
        content_hash=LABEL,
    )
    create_table(op, "settings", Key("tenant", "name"), tenant=LABEL, name=NAME, value=Json)


def _ledger(op: Operations) -> None:
    create_table(
        op,
        "subjects",
        Key("id"),
        sa.UniqueConstraint("ref", "kind", "tenant", name="consent_subjects_ref"),
        clustered=True,
        id=TOKEN,
        tenant=LABEL,
        kind=WORD,
        identity=sa.LargeBinary,
        sequence=sa.Integer,
        head=sa.LargeBinary,
        created_at=Moment,
        optional={
            "ref": LINE,
            "account_id": TOKEN,
            "wrapped_key": sa.LargeBinary,
            "unlinked_at": Moment,
            "former_ref": LABEL,
        },
    )
    create_index(op, "subjects", "account_id", sparse=True)
    create_index(op, "subjects", "former_ref", sparse=True)
    create_table(
        op,
        "records",
        Key("subject_id", "sequence"),
        sa.UniqueConstraint("id", name="consent_records_id"),
        id=sa.String(36),
        tenant=LABEL,
        subject_id=TOKEN,
        sequence=sa.Integer,
        key=NAME,
        action=WORD,
        version=LABEL,
        version_number=sa.Integer,
        language=sa.String(35),
        content_hash=LABEL,
        method=WORD,
        at=Moment,
        recorded_at=Moment,
        history_only=sa.Boolean,
        evidence=LongBinary,
        previous=sa.LargeBinary,
        hash=sa.LargeBinary,
        optional={"expires_at": Moment, "imported": sa.Boolean},
    )
    create_index(op, "records", "recorded_at", "id")
    create_table(
        op,
        "states",
        Key("subject_id", "key"),
        clustered=True,
        subject_id=TOKEN,
        key=NAME,
        tenant=LABEL,
        sequence=sa.Integer,
        action=WORD,
        version_number=sa.Integer,
        at=Moment,
        optional={"expires_at": Moment},
    )
    create_table(
        op,
        "marks",
        Key("subject_id", "checkpoint"),
        clustered=True,
        subject_id=TOKEN,
        checkpoint=sa.Integer,
        tenant=LABEL,
        sequence=sa.Integer,
    )
    create_table(
        op,
        "restrictions",
        Key("subject_id"),
        clustered=True,
        subject_id=TOKEN,
        tenant=LABEL,
        since=Moment,
    )
    create_table(
        op,
        "guardian_requests",
        Key("subject_id"),
        subject_id=TOKEN,
        tenant=LABEL,
        id=TOKEN,
        contact_id=TOKEN,
        wanted=Json,
        sequence=sa.Integer,
        expires_at=Moment,
    )
    create_table(
        op,
        "approvals",
        Key("subject_id", "key", "guardian_id"),
        subject_id=TOKEN,
        key=NAME,
        tenant=LABEL,
        guardian_id=TOKEN,
        verified=NAME,
        version_number=sa.Integer,
        at=Moment,
        ended=sa.Boolean,
        optional={"expires_at": Moment},
    )
    create_index(op, "approvals", "guardian_id")


def _messaging(op: Operations) -> None:
    create_table(
        op,
        "replies",
        Key("id"),
        id=LABEL,
        tenant=LABEL,
        request_hash=LABEL,
        created_at=Moment,
        optional={"reply": LongBinary},
    )
    create_index(op, "replies", "created_at")
    create_table(
        op,
        "jobs",
        Key("id"),
        id=TOKEN,
        tenant=LABEL,
        name=NAME,
        payload=Json,
        attempts=sa.Integer,
        optional={"run_at": Moment, "lease": TOKEN, "error": sa.Text},
    )
    create_index(op, "jobs", "run_at")
    create_table(
        op,
        "notices",
        Key("subject_id", "id"),
        subject_id=TOKEN,
        id=TOKEN,
        tenant=LABEL,
        kind=TOKEN,
        details=Json,
        required=sa.Boolean,
        created_at=Moment,
        in_app=sa.Boolean,
    )
    create_table(op, "preferences", Key("subject_id"), subject_id=TOKEN, tenant=LABEL, muted=Json)
    create_table(op, "standings", Key("subject_id"), subject_id=TOKEN, tenant=LABEL, standing=WORD)


def _rights(op: Operations) -> None:
    create_table(
        op,
        "deletions",
        Key("subject_id", "key"),
        subject_id=TOKEN,
        key=NAME,
        tenant=LABEL,
        record_id=sa.String(36),
    )
    create_table(
        op,
        "holds",
        Key("subject_id", "id"),
        subject_id=TOKEN,
        id=LABEL,
        tenant=LABEL,
        owner=LABEL,
        since=Moment,
        optional={"until": Moment},
    )
    create_table(
        op,
        "erasures",
        Key("id"),
        id=TOKEN,
        tenant=LABEL,
        subject_id=TOKEN,
        owner=LABEL,
        stage=WORD,
        requested_at=Moment,
        due_at=Moment,
        trace=Json,
        optional={"erased_at": Moment, "profile": sa.LargeBinary},
    )
    create_index(op, "erasures", "owner")
    create_table(
        op,
        "vault",
        Key("id"),
        id=TOKEN,
        tenant=LABEL,
        owner=LABEL,
        model=LINE,
        wrapped_key=sa.LargeBinary,
        content=LongBinary,
        archived_at=Moment,
        keep_until=Moment,
    )
    create_index(op, "vault", "owner")
    create_table(
        op,
        "retention",
        Key("tenant", "category"),
        tenant=LABEL,
        category=NAME,
        days=sa.Integer,
        optional={"action": WORD},
    )
    create_table(op, "shown", Key("subject_id", "name"), subject_id=TOKEN, name=NAME, tenant=LABEL)


def _governance(op: Operations) -> None:
    create_table(
        op,
        "audit",
        sa.Column("id", Serial, primary_key=True),
        tenant=LABEL,
        at=Moment,
        retain_until=Moment,
        action=NAME,
        actor_kind=WORD,
        details=LongBinary,
        optional={
            "actor_id": TOKEN,
            "subject_id": TOKEN,
            "resource": LINE,
            "request_id": LABEL,
            "sealed_for": TOKEN,
            "role": NAME,
        },
    )
    create_index(op, "audit", "action", "at")
    create_index(op, "audit", "actor_id", "at")
    create_index(op, "audit", "at", "id")
    create_index(op, "audit", "resource", "at")
    create_index(op, "audit", "retain_until")
    create_index(op, "audit", "subject_id", "id")
    create_table(
        op,
        "accesses",
        sa.Column("id", Serial, primary_key=True),
        tenant=LABEL,
        at=Moment,
        retain_until=Moment,
        action=NAME,
        actor_kind=WORD,
        subject_id=TOKEN,
        resource=LINE,
        optional={"actor_id": TOKEN, "endpoint": LINE, "reason": sa.LargeBinary},
    )
    create_index(op, "accesses", "retain_until")
    create_index(op, "accesses", "subject_id", "id")
    create_table(
        op,
        "requests",
        Key("id"),
        id=TOKEN,
        tenant=LABEL,
        subject_id=TOKEN,
        type=WORD,
        state=WORD,
        legal_ground=sa.LargeBinary,
        jurisdiction=WORD,
        created_at=Moment,
        received_on=sa.Date,
        due_on=sa.Date,
        extended=sa.Boolean,
        optional={
            "notes": sa.LargeBinary,
            "fulfilment_started_at": Moment,
            "closed_at": Moment,
            "erasure_id": TOKEN,
            "file_bytes": sa.BigInteger,
            "file_expires_at": Moment,
        },
    )
    create_index(op, "requests", "state", "created_at")
    create_index(op, "requests", "subject_id")
    create_table(
        op,
        "files",
        Key("request_id", "part"),
        request_id=TOKEN,
        part=sa.Integer,
        tenant=LABEL,
        subject_id=TOKEN,
        content=LongBinary,
    )
    create_table(
        op,
        "sign_offs",
        Key("id"),
        id=TOKEN,
        tenant=LABEL,
        digest=LABEL,
        action=NAME,
        capability=NAME,
        state=WORD,
        requester_id=TOKEN,
        requested_at=Moment,
        expires_at=Moment,
        details=LongBinary,
        optional={"resource": LINE, "subject_id": TOKEN, "decider_id": TOKEN},
    )
    create_index(op, "sign_offs", "digest")


def _support(op: Operations) -> None:
    create_table(
        op,
        "tickets",
        Key("id"),
        id=TOKEN,
        tenant=LABEL,
        subject_id=TOKEN,
        state=WORD,
        title=sa.LargeBinary,
        opened_at=Moment,
        updated_at=Moment,
    )
    create_index(op, "tickets", "state", "updated_at")
    create_index(op, "tickets", "subject_id")
    create_table(
        op,
        "messages",
        Key("ticket_id", "number"),
        ticket_id=TOKEN,
        number=sa.Integer,
        tenant=LABEL,
        subject_id=TOKEN,
        author_id=TOKEN,
        internal=sa.Boolean,
        at=Moment,
        text=LongBinary,
    )
    create_index(op, "messages", "subject_id")
    create_table(
        op,
        "grants",
        Key("id"),
        id=TOKEN,
        tenant=LABEL,
        subject_id=TOKEN,
        operator_id=TOKEN,
        state=WORD,
        read_only=sa.Boolean,
        break_glass=sa.Boolean,
        minutes=sa.Integer,
        details=LongBinary,
        requested_at=Moment,
        expires_at=Moment,
        optional={"ticket_id": TOKEN, "approved_at": Moment},
    )
    create_index(op, "grants", "operator_id")
    create_index(op, "grants", "subject_id")
    create_table(
        op,
        "activity",
        Key("subject_id", "id"),
        subject_id=TOKEN,
        id=TOKEN,
        tenant=LABEL,
        kind=TOKEN,
        at=Moment,
        optional={"text": LongBinary},
    )
