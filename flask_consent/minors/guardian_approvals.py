"""Guardian approvals. A minor can grant a key only if a guardian has approved that key."""

import re
import unicodedata
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import datetime

import sqlalchemy as sa

from ..catalog.current import current_catalog
from ..catalog.model import Entry, category_key
from ..core import clock
from ..core.db.schema import guardian_approvals, subjects
from ..core.db.store import Row, Store
from ..core.errors import GuardianRequired, InvalidInput
from ..core.identity import pseudonyms
from ..core.identity.profiles import profile_of
from ..core.identity.subjects import Subject
from ..core.identity.users import user_subject
from ..ledger.append_records import current_records
from ..ledger.decisions import Decision
from ..ledger.records import evidence_of
from . import ages


def review(store: Store, owner: Row, decisions: Sequence[Decision]) -> Sequence[Decision]:
    """Check a minor's grants for guardian approvals, and add the guardian to their evidence.

    Raises `GuardianRequired` if an approval is missing. The age that counts is the age at the time
    of the grant. Refusals and withdrawals never need a guardian.
    """
    ext = store.runtime
    grants = [one for one in decisions if one.allows_something and not one.evidence.guardian]
    if not grants or owner.kind != "user" or owner.ref is None or not ages.can_be_known(ext):
        return decisions
    user = user_subject(ext, owner.ref)
    young = [one for one in grants if ages.is_minor(store, user, one.at)]
    if not young:
        return decisions
    catalog, given = current_catalog(store), approvals_for_minor(store, owner)
    young = [one for one in young if needs_guardian_approval(store, catalog[one.key])]
    if missing := [one.key for one in young if not _holds(given, catalog[one.key], one.at)]:
        raise GuardianRequired(list(dict.fromkeys(missing)))
    return [_approved(store, one, given[one.key]) if one in young else one for one in decisions]


def keys_needing_approval(store: Store, subject: Subject, keys: Collection[str]) -> list[str]:
    """Return those of `keys` that the subject cannot grant until a guardian approves them.

    A guardian approves a whole category, so the key of a service gives its category's.
    """
    user = account_of(store, subject) if keys and ages.can_be_known(store.runtime) else None
    if user is None or not ages.is_minor(store, user):
        return []
    catalog, owner = current_catalog(store), pseudonyms.find(store, user)
    given = approvals_for_minor(store, owner) if owner else {}
    entries = (catalog[key] for key in dict.fromkeys(map(category_key, keys)))
    return [
        one.key for one in entries if needs_guardian_approval(store, one) and not _holds(given, one)
    ]


def unconfirmed_keys(store: Store, subject: Subject) -> list[str]:
    """Return the keys that a former minor granted with a guardian and has not yet confirmed."""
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


def needs_guardian_approval(store: Store, entry: Entry) -> bool:
    """Return whether a minor needs a guardian approval to grant this catalog entry."""
    if entry.kind == "document":
        return store.runtime.settings.guardian_documents
    return entry.kind != "notice"


def approvals_for_minor(store: Store, owner: Row) -> dict[str, Row]:
    """Return the latest guardian approval for each key, ignoring guardians who no longer exist."""
    is_there = sa.exists().where(
        subjects.c.id == guardian_approvals.c.guardian_id,
        subjects.c.ref.is_not(None),
        # If the guardian's address was later linked to the minor's account, it is the minor's own
        # address, so its approvals do not count.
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
    """Return whether the guardian is really the minor.

    That is the case for the minor's own account, a contact linked to it, and the same address.
    """
    if account_of(store, guardian) == minor:
        return True
    address, own = _address(store, guardian), _address(store, minor)
    with suppress(InvalidInput):  # an account need not have a valid address
        if account_of(store, Subject.email(address)) == minor:
            return True
    # Remove the plus tag from the guardian's address only. Mail to `kim+mum@` goes to the child
    # Kim, but a parent may have registered their child as `mum+kim@`.
    return bool(own) and own in (address, re.sub(r"\+[^@]*@", "@", address))


def _address(store: Store, subject: Subject) -> str:
    written = str(profile_of(store.runtime, subject).email or "")
    return unicodedata.normalize("NFC", written).strip().lower()


def guardian_reference(guardian: Subject | None, verified: str) -> dict[str, str | None]:
    """Return the description of a guardian that is stored in a record's evidence."""
    return {"id": guardian.name if guardian else None, "verified": verified}


def _holds(given: dict[str, Row], entry: Entry, at: datetime | None = None) -> bool:
    """Return whether `given` has a valid guardian approval for the entry.

    Like a grant, an approval ends when it expires or when a new version asks for consent again. It
    does not cover a decision whose time `at` is before the approval.
    """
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
    # The grant must not last longer than the guardian approval.
    ends = filter(None, [decision.expires_at, approval.expires_at])
    return decision._replace(evidence=evidence, expires_at=min(ends, default=None))


def account_of(store: Store, subject: Subject) -> Subject | None:
    """Return a contact's linked account, or None if it has none. Other subjects are unchanged."""
    if not subject.is_contact:
        return subject
    row = pseudonyms.find(store, subject)
    linked = pseudonyms.get(store, row.account_id) if row and row.account_id else None
    return pseudonyms.reachable_subject(store, linked) if linked else None
