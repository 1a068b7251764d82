"""Subject rows. Each holds a subject's pseudonym, encryption key and the head of its chain."""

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
from ..db.columns import MARIADB
from ..db.schema import idempotent_replies, subjects
from ..db.sqlite_driver import write_rows
from ..db.store import Row, Store, in_tenant
from ..db.table_rules import DELETED_WITH_SUBJECT
from ..errors import Conflict
from .subjects import Subject
from .users import user_subject

_AT_FIRST = {"account_id": None, "restricted": False}

#: Matches one subject. `lookup` returns the values for its parameters.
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
    """A subject row that has not been inserted yet."""


def ref(store: Store, subject: Subject) -> str:
    """Return the value of the `ref` column, by which a subject's row is found.

    For a user it is the primary key, so that SQL can join on it. For others it is a keyed hash.
    """
    if subject.kind == "user":
        return subject.name
    return get_keyring(store).digest(store.tenant, subject.kind, subject.name)


def lookup(store: Store, subject: Subject) -> dict[str, Any]:
    """Return the parameters with which `NAMED` matches this subject."""
    return {"subject_kind": subject.kind, "subject_ref": ref(store, subject)}


def find(store: Store, subject: Subject) -> Row | None:
    """Return the subject's row without locking it, or None."""
    return store.execute(_BY_NAME, **lookup(store, subject)).first()


def is_of(store: Store, column: sa.Column[str], subject: Subject) -> sa.ColumnElement[bool]:
    """Return the condition that `column`, which holds pseudonyms, refers to this subject."""
    get_keyring(store)
    row = find(store, subject)
    return column == row.id if row else sa.false()


def was_known(store: Store, subject: Subject) -> bool:
    """Return whether the subject has a row to erase, including one that was unlinked."""
    former = store.select(subjects).where(subjects.c.former_ref == owner_digest(store, subject))
    return bool(find(store, subject) or store.rows(former.limit(1)))


def get(store: Store, pseudonym: str) -> Row:
    """Return the subject row with this pseudonym, which must exist in the store's tenant."""
    return store.execute(_BY_ID, subject_id=pseudonym).one()


def user_ids(store: Store, pseudonyms: Iterable[str | None]) -> dict[str, str]:
    """Return user ids by pseudonym. Leave out non-users, and users erased or unlinked."""
    query = store.select(subjects, subjects.c.id, subjects.c.ref).where(subjects.c.kind == "user")
    batches = batched(set(filter(None, pseudonyms)))
    rows = (row for ids in batches for row in store.rows(query.where(subjects.c.id.in_(ids))))
    return {row.id: row.ref for row in rows if row.ref is not None}


def lock_many(store: Store, wanted: Collection[Subject]) -> dict[Subject, Row]:
    """Lock and return the rows of several subjects.

    Unlike with `lock`, a new row is not inserted until it is passed to `advance_chain_heads`.
    """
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
    """Return the subject's row, creating it if needed, and lock it until the transaction ends."""
    name = lookup(store, subject)
    # Most visitors are new, so inserting first saves a statement. MariaDB needs the read anyway.
    is_likely_new = subject.kind == "visitor" and store.connection.dialect.name not in MARIADB
    row = None if is_likely_new else store.execute(_BY_NAME, **name).first()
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
    """Return each subject's row, creating missing ones. An existing user's row is not locked."""
    get_keyring(store)
    found = find_users(store, (one for one in wanted if one.kind == "user"))
    for one in sorted(set(wanted) - found.keys(), key=lambda one: one.name):
        found[one] = lock(store, one)
    return found


def owner_digest(store: Store, subject: Subject) -> str:
    """Return the keyed hash that finds a person's data after their subject row is shredded.

    A user has the same hash in all tenants. Other subjects have a different one in each.
    """
    scope = "" if subject.kind == "user" else store.tenant
    return get_keyring(store).digest("owner", scope, subject.kind, subject.name)


def shred(store: Store, pseudonyms: Collection[str], cause: str) -> None:
    """Destroy the subjects' encryption keys and the values that identify them, in any tenant.

    Their rows in `DELETED_WITH_SUBJECT` are deleted too. Their records stay as proof.
    """
    store.pending.subject_keys.clear()
    if pseudonyms:
        store.observe("shred", len(pseudonyms), cause=cause)
    for batch in batched(pseudonyms):
        if cause == "erasure":  # For any other cause, the stored replies have already expired.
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
    if store.connection.dialect.name == "sqlite":  # SQLite takes a lock only for a write.
        store.execute(_TOUCH, subject_id=seen.id)
    row = store.lock(_LOCKED_BY_ID, subject_id=seen.id).one()
    if row.sequence != seen.sequence:
        store.mark_snapshot_stale()
    return row


def lock_decider(store: Store, subject: Subject) -> Row:
    """Lock and return the row under which the subject's decisions are recorded.

    For a contact that is linked to an account, that is the account's row.
    """
    row = lock(store, subject)
    if not (subject.is_contact and row.account_id):
        return row
    store.mark_snapshot_stale()
    return store.lock(_LOCKED_BY_ID, subject_id=row.account_id).one()


def advance_chain_heads(store: Store, heads: Iterable[tuple[Row, int, bytes]]) -> None:
    """Store the new end of each subject's chain, given as (row, sequence number, hash).

    This also inserts the new rows from `lock_many`, and raises `Conflict` if another transaction
    has inserted one of those subjects in the meantime.
    """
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
        write_rows(store.connection, _ADVANCE, moved)


def encryption_key(store: Store, row: Row) -> bytes | None:
    """Return the subject's own encryption key, or None if it has been destroyed."""
    return unwrap_key(store, row.id, row.wrapped_key)


def encryption_key_by_pseudonym(store: Store, pseudonym: str) -> bytes | None:
    """Return the encryption key of a subject in any tenant, or None if there is none.

    It is cached for the transaction, so that all of a subject's rows need only one query.
    """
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
    """Decrypt a subject's stored encryption key. Return None if it has been destroyed."""
    if wrapped_key is None:
        return None
    return decrypt(get_keyring(store).wrapping, wrapped_key, f"subject {pseudonym}")


def identity(store: Store, row: Row) -> Subject | None:
    """Return the subject for whom the row was created.

    This still works after the account is deleted, but returns None once the encryption key is
    destroyed.
    """
    sealed = _sealed_identity(store, row)
    return Subject(*sealed[:2]) if sealed else None


def attested(store: Store, row: Row) -> dict[str, Any]:
    """Return the values of `account_id` and `restricted` that we last wrote for the subject.

    They are encrypted with the identity, so that `verify` notices a direct edit in the database. A
    row that was created under revision 0100 has only the values that have changed since.
    """
    return dict(*_sealed_identity(store, row)[2:])


def attest(store: Store, pseudonym: str, **facts: Any) -> None:
    """Update the values that `attested` returns. The caller must have locked the subject's row."""
    row = store.execute(_LOCKED_BY_ID, subject_id=pseudonym).one()
    if (key := encryption_key(store, row)) is not None:
        content = [*_sealed_identity(store, row)[:2], attested(store, row) | facts]
        sealed = encrypt(key, json.dumps(content).encode(), f"subject {pseudonym}")
        store.update(subjects, subjects.c.id == pseudonym, identity=sealed)


def _sealed_identity(store: Store, row: Row) -> list[Any]:
    key = encryption_key(store, row)
    return list(json.loads(decrypt(key, row.identity, f"subject {row.id}"))) if key else []


def reachable_subject(store: Store, row: Row) -> Subject | None:
    """Return the subject to contact for this row.

    Return None for a visitor, and for someone who has been erased or unlinked.
    """
    if row.ref is None or row.kind == "visitor":
        return None
    return user_subject(store.runtime, row.ref) if row.kind == "user" else identity(store, row)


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
