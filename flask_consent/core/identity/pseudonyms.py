"""The row that stands for a subject: its random name, its own key and the head of its chain."""

import json
import secrets
from collections.abc import Collection, Iterable
from types import SimpleNamespace
from typing import Any, cast

import sqlalchemy as sa

from .. import clock
from ..crypto.cipher import decrypt, encrypt, new_key
from ..crypto.keyring import get_keyring
from ..db.batches import batched
from ..db.schema import idempotent_replies, subjects
from ..db.store import Row, Store, in_tenant
from ..db.table_rules import DELETED_WITH_SUBJECT
from ..errors import Conflict
from .subjects import Subject
from .users import user_by_id

#: Where a transaction's cache keeps subjects' keys, by pseudonym.

_AT_FIRST = {"account_id": None, "restricted": False}

#: Matches the subject whose values `lookup` gives.
NAMED = sa.and_(
    in_tenant(subjects),
    subjects.c.kind == sa.bindparam("subject_kind"),
    subjects.c.ref == sa.bindparam("subject_ref"),
)
_BY_NAME = sa.select(subjects).where(NAMED)
_WITH_ID = sa.and_(in_tenant(subjects), subjects.c.id == sa.bindparam("subject_id"))
_BY_ID = sa.select(subjects).where(_WITH_ID)
_LOCKED_BY_ID = _BY_ID.with_for_update()
_TOUCH = subjects.update().where(_WITH_ID).values(sequence=subjects.c.sequence)
_ADVANCE = subjects.update().where(_WITH_ID)


class _Unsaved(SimpleNamespace):
    """A row that is yet to be inserted."""


def ref(store: Store, subject: Subject) -> str:
    """Users are found by primary key, so that SQL can join on it; the others by keyed hash."""
    if subject.kind == "user":
        return subject.name
    return get_keyring(store).digest(store.tenant, subject.kind, subject.name)


def lookup(store: Store, subject: Subject) -> dict[str, Any]:
    return {"subject_kind": subject.kind, "subject_ref": ref(store, subject)}


def find(store: Store, subject: Subject) -> Row | None:
    return store.execute(_BY_NAME, **lookup(store, subject)).first()


def is_of(store: Store, column: sa.Column[str], subject: Subject) -> sa.ColumnElement[bool]:
    """For a column of pseudonyms."""
    get_keyring(store)
    row = find(store, subject)
    return column == row.id if row else sa.false()


def was_known(store: Store, subject: Subject) -> bool:
    """Whether there is anything to erase, which there still is after an unlink."""
    former = store.select(subjects).where(subjects.c.former_ref == owner_digest(store, subject))
    return bool(find(store, subject) or store.rows(former.limit(1)))


def get(store: Store, pseudonym: str) -> Row:
    return store.execute(_BY_ID, subject_id=pseudonym).one()


def user_ids(store: Store, pseudonyms: Iterable[str | None]) -> dict[str, str]:
    """By pseudonym, for those that are users and still there."""
    query = store.select(subjects, subjects.c.id, subjects.c.ref).where(subjects.c.kind == "user")
    batches = batched(set(filter(None, pseudonyms)))
    rows = (row for ids in batches for row in store.rows(query.where(subjects.c.id.in_(ids))))
    return {row.id: row.ref for row in rows if row.ref is not None}


def lock_many(store: Store, wanted: Collection[Subject]) -> dict[Subject, Row]:
    """`lock` for a batch. The rows that are new are not stored until `advance` gets them."""
    store.mark_snapshot_stale()
    by_ref = {(one.kind, ref(store, one)): one for one in wanted}
    query = store.select(subjects).where(subjects.c.ref.in_([name for _, name in by_ref]))
    rows = {
        (row.kind, row.ref): row
        for row in store.lock(query.order_by(subjects.c.ref).with_for_update())
    }
    return {
        one: rows.get(name) or cast(Row, _Unsaved(**_new(store, one, name[1]), account_id=None))
        for name, one in by_ref.items()
    }


def lock(store: Store, subject: Subject) -> Row:
    """The subject's row, created if need be, and held against other writers until the commit."""
    name = lookup(store, subject)
    row = store.execute(_BY_NAME, **name).first()
    if row is None:
        new = _new(store, subject, name["subject_ref"])
        if store.insert_if_absent(subjects, new, lock=True):
            return cast(Row, SimpleNamespace(**new, tenant=store.tenant, account_id=None))
        row = store.rows(_BY_NAME, latest=True, **name)[0]
        if row.id == new["id"]:
            return row
        store.mark_snapshot_stale()
    return relock(store, row)


def find_users(store: Store, users: Iterable[Subject]) -> dict[Subject, Row]:
    by_name = {user.name: user for user in users}
    query = store.select(subjects).where(subjects.c.kind == "user")
    return {
        by_name[row.ref]: row
        for names in batched(by_name)
        for row in store.rows(query.where(subjects.c.ref.in_(names)))
    }


def get_or_create(store: Store, wanted: Collection[Subject]) -> dict[Subject, Row]:
    """Each subject's row. That of a user is locked only where it has to be created."""
    get_keyring(store)
    found = find_users(store, (one for one in wanted if one.kind == "user"))
    for one in sorted(set(wanted) - found.keys(), key=lambda one: one.name):
        found[one] = lock(store, one)
    return found


def owner_digest(store: Store, subject: Subject) -> str:
    """Finds what outlasts the subject's row. An account is the same in all tenants."""
    scope = "" if subject.kind == "user" else store.tenant
    return get_keyring(store).digest("owner", scope, subject.kind, subject.name)


def shred(store: Store, pseudonyms: Collection[str], cause: str) -> None:
    """Destroy the subjects' keys and whatever finds them, in any tenant. Their proof stays."""
    store.pending.subject_keys.clear()
    if pseudonyms:
        store.observe("shred", len(pseudonyms), cause=cause)
    for batch in batched(pseudonyms):
        if cause == "erasure":  # by the time of any other cause, they have expired
            _delete_replies(store, batch)
        for table in DELETED_WITH_SUBJECT:
            store.connection.execute(table.delete().where(table.c.subject_id.in_(batch)))
        gone = subjects.update().where(subjects.c.id.in_(batch))
        store.lock(gone.values(ref=None, former_ref=None, wrapped_key=None, identity=b""))


def _delete_replies(store: Store, pseudonyms: Collection[str]) -> None:
    rows = store.rows(subjects.select().where(subjects.c.id.in_(pseudonyms)))
    named = ((store.within(row.tenant), identity(store, row)) for row in rows)
    owners = [owner_digest(own, who) for own, who in named if who]
    store.connection.execute(
        idempotent_replies.delete().where(idempotent_replies.c.owner.in_(owners))
    )


def relock(store: Store, seen: Row) -> Row:
    """Lock a row that was read without a lock, and return it as it is now."""
    if store.connection.dialect.name == "sqlite":  # where only a write takes a lock
        store.execute(_TOUCH, subject_id=seen.id)
    row = store.lock(_LOCKED_BY_ID, subject_id=seen.id).one()
    if row.sequence != seen.sequence:
        store.mark_snapshot_stale()
    return row


def lock_decider(store: Store, subject: Subject) -> Row:
    """Lock the row that takes the subject's decisions: for a linked contact, its account's."""
    row = lock(store, subject)
    if not (subject.is_contact and row.account_id):
        return row
    store.mark_snapshot_stale()
    return store.lock(_LOCKED_BY_ID, subject_id=row.account_id).one()


def advance_chain_heads(store: Store, heads: Iterable[tuple[Row, int, bytes]]) -> None:
    """Each is a row, with the new sequence number and hash of its chain's end."""
    new: list[dict[str, Any]] = []
    moved = []
    for row, sequence, head in heads:
        end = {"sequence": sequence, "head": head}
        if isinstance(row, _Unsaved):
            new.append(vars(row) | end)
        else:
            moved.append({"in_tenant": store.tenant, "subject_id": row.id, **end})
    try:
        store.insert(subjects, new)
    except sa.exc.IntegrityError:
        raise Conflict(
            "One of these people made their first decision meanwhile. Try again."
        ) from None
    if moved:
        store.connection.execute(_ADVANCE, moved)


def encryption_key(store: Store, row: Row) -> bytes | None:
    """The key that seals what identifies this subject, or None once it is destroyed."""
    return unwrap_key(store, row.id, row.wrapped_key)


def encryption_key_by_pseudonym(store: Store, pseudonym: str) -> bytes | None:
    """In any tenant. It is kept for the transaction, so that a subject's rows cost one query."""
    opened = store.pending.subject_keys
    if pseudonym not in opened:
        get_keyring(store)
        query = subjects.select().where(subjects.c.id == pseudonym)
        rows = store.rows(query) or store.rows(
            query, latest=store.pending.snapshot_is_stale, shared=True
        )
        opened[pseudonym] = encryption_key(store, rows[0]) if rows else None
    return opened[pseudonym]


def unwrap_key(store: Store, pseudonym: str, wrapped_key: bytes | None) -> bytes | None:
    if wrapped_key is None:
        return None
    return decrypt(get_keyring(store).wrapping, wrapped_key, f"subject {pseudonym}")


def identity(store: Store, row: Row) -> Subject | None:
    """Who the row stood for when it was made. This outlasts the account, but not the key."""
    sealed = _sealed_identity(store, row)
    return Subject(*sealed[:2]) if sealed else None


def attested(store: Store, row: Row) -> dict[str, Any]:
    """What we last wrote of the subject's `account_id` and whether they are `restricted`.

    It is sealed with their identity, so that `verify` notices an edit. A row of schema 0100 has
    only what has changed since.
    """
    return dict(*_sealed_identity(store, row)[2:])


def attest(store: Store, pseudonym: str, **facts: Any) -> None:
    """For a subject whose row is locked."""
    row = store.execute(_LOCKED_BY_ID, subject_id=pseudonym).one()
    if (key := encryption_key(store, row)) is not None:
        content = [*_sealed_identity(store, row)[:2], attested(store, row) | facts]
        sealed = encrypt(key, json.dumps(content).encode(), f"subject {pseudonym}")
        store.update(subjects, subjects.c.id == pseudonym, identity=sealed)


def _sealed_identity(store: Store, row: Row) -> list[Any]:
    key = encryption_key(store, row)
    return list(json.loads(decrypt(key, row.identity, f"subject {row.id}"))) if key else []


def reachable_subject(store: Store, row: Row) -> Subject | None:
    """Whom to address for this row: nobody for a visitor, or for someone who is gone."""
    if row.ref is None or row.kind == "visitor":
        return None
    return user_by_id(store.runtime, row.ref) if row.kind == "user" else identity(store, row)


def _new(store: Store, subject: Subject, found_by: str) -> dict[str, Any]:
    pseudonym, key = secrets.token_hex(16), new_key()
    place = f"subject {pseudonym}"
    return {
        "id": pseudonym,
        "kind": subject.kind,
        "ref": found_by,
        "wrapped_key": encrypt(get_keyring(store).wrapping, key, place),
        "identity": encrypt(
            key, json.dumps([subject.kind, subject.name, _AT_FIRST]).encode(), place
        ),
        "sequence": 0,
        "head": b"",
        "created_at": clock.now(),
    }
