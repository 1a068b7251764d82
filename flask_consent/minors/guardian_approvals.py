"""A guardian's approval of one key, without which a minor's grant of it is refused."""

import re
import unicodedata
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import datetime

import sqlalchemy as sa

from ..catalog.current import current_catalog
from ..catalog.model import Entry
from ..core import clock
from ..core.db.schema import guardian_approvals, subjects
from ..core.db.store import Row, Store
from ..core.errors import GuardianRequired, InvalidInput
from ..core.identity import pseudonyms
from ..core.identity.profiles import profile_of
from ..core.identity.subjects import Subject
from ..core.identity.users import user_by_id
from ..ledger.append_records import current_records
from ..ledger.decisions import Decision
from ..ledger.records import evidence_of
from . import ages


def review(store: Store, owner: Row, decisions: Sequence[Decision]) -> Sequence[Decision]:
    """Saying no never needs a guardian. A grant goes by the age at which it was made."""
    ext = store.runtime
    grants = [one for one in decisions if one.action == "granted" and not one.evidence.guardian]
    if not grants or owner.kind != "user" or owner.ref is None or not ages.can_be_known(ext):
        return decisions
    user = user_by_id(ext, owner.ref)
    young = [one for one in grants if ages.is_minor(store, user, one.at)]
    if not young:
        return decisions
    catalog, given = current_catalog(store), approvals_for_minor(store, owner)
    young = [one for one in young if takes_a_guardian(store, catalog[one.key])]
    if missing := [one.key for one in young if not _holds(given, catalog[one.key], one.at)]:
        raise GuardianRequired(list(dict.fromkeys(missing)))
    return [_approved(store, one, given[one.key]) if one in young else one for one in decisions]


def keys_needing_approval(store: Store, subject: Subject, keys: Collection[str]) -> list[str]:
    user = account_of(store, subject) if keys and ages.can_be_known(store.runtime) else None
    if user is None or not ages.is_minor(store, user):
        return []
    catalog, owner = current_catalog(store), pseudonyms.find(store, user)
    given = approvals_for_minor(store, owner) if owner else {}
    entries = (catalog[key] for key in keys)
    return [one.key for one in entries if takes_a_guardian(store, one) and not _holds(given, one)]


def unconfirmed_keys(store: Store, subject: Subject) -> list[str]:
    is_possible = subject.kind == "user" and ages.can_be_known(store.runtime)
    owner = pseudonyms.find(store, subject) if is_possible else None
    ever = (
        store.select(guardian_approvals)
        .where(guardian_approvals.c.subject_id == (owner and owner.id))
        .limit(1)
    )
    if owner is None or not store.rows(ever) or ages.is_minor(store, subject):
        return []
    key = pseudonyms.encryption_key(store, owner)
    return [
        name
        for name, record in current_records(store, owner).items()
        if record.action == "granted" and evidence_of(store, record, key).guardian
    ]


def takes_a_guardian(store: Store, entry: Entry) -> bool:
    if entry.kind == "document":
        return store.runtime.settings.guardian_documents
    return entry.kind != "notice"


def approvals_for_minor(store: Store, owner: Row) -> dict[str, Row]:
    """The latest for each key, among those whose guardian is still there."""
    is_there = sa.exists().where(
        subjects.c.id == guardian_approvals.c.guardian_id,
        subjects.c.ref.is_not(None),
        # An address that has since been linked to the minor's account was their own.
        subjects.c.account_id.is_(None) | (subjects.c.account_id != owner.id),
    )
    query = store.select(guardian_approvals).where(
        guardian_approvals.c.subject_id == owner.id, is_there
    )
    rows = store.rows(
        query.order_by(guardian_approvals.c.at), latest=store.pending.snapshot_is_stale
    )
    return {row.key: row for row in rows}


def is_the_minor(store: Store, guardian: Subject, minor: Subject) -> bool:
    """Whether it is the minor's own account, a contact linked to it, or has the same address."""
    if account_of(store, guardian) == minor:
        return True
    address, own = _address(store, guardian), _address(store, minor)
    with suppress(InvalidInput):  # an account need not have a valid address
        if account_of(store, Subject.email(address)) == minor:
            return True
    # `kim+mum@` reaches Kim. But a parent may well have signed a child up as `mum+kim@`.
    return bool(own) and own in (address, re.sub(r"\+[^@]*@", "@", address))


def _address(store: Store, subject: Subject) -> str:
    written = str(profile_of(store.runtime, subject).email or "")
    return unicodedata.normalize("NFC", written).strip().lower()


def guardian_reference(guardian: Subject | None, verified: str) -> dict[str, str | None]:
    """As a record holds it."""
    return {"id": guardian.name if guardian else None, "verified": verified}


def _holds(given: dict[str, Row], entry: Entry, at: datetime | None = None) -> bool:
    """An approval ends as a grant would: with its time, or with a version that asks again."""
    approval, now = given.get(entry.key), clock.now()
    if approval is None or (at is not None and at < approval.at):
        return False
    has_expired = approval.expires_at is not None and approval.expires_at <= now
    return not has_expired and entry.deadline(approval.version_number, now) is None


def _approved(store: Store, decision: Decision, approval: Row) -> Decision:
    guardian = pseudonyms.identity(store, pseudonyms.get(store, approval.guardian_id))
    evidence = replace(
        decision.evidence,
        guardian=guardian_reference(guardian, approval.verified),
        guardian_pseudonym=approval.guardian_id,
    )
    ends = filter(
        None, [decision.expires_at, approval.expires_at]
    )  # it cannot outlast its approval
    return replace(decision, evidence=evidence, expires_at=min(ends, default=None))


def account_of(store: Store, subject: Subject) -> Subject | None:
    """A linked contact decides for its account."""
    if not subject.is_contact:
        return subject
    row = pseudonyms.find(store, subject)
    linked = pseudonyms.get(store, row.account_id) if row and row.account_id else None
    return pseudonyms.reachable_subject(store, linked) if linked else None
