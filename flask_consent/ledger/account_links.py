"""Linking a visitor or a contact to an account, and unlinking a deleted account."""

from contextlib import nullcontext
from dataclasses import replace

import sqlalchemy as sa

from .. import signals
from ..catalog.current import current_catalog
from ..core import clock
from ..core.crypto.keyring import cached_keyring, require_schema
from ..core.db.schema import restrictions, subjects
from ..core.db.store import Row, Store
from ..core.db.transactions import host_transaction
from ..core.errors import GuardianRequired, InvalidInput
from ..core.identity import pseudonyms
from ..core.identity.impersonation import refuse_if_impersonating
from ..core.identity.subjects import THIS_VISITOR, Subject
from ..core.identity.tenants import DEFAULT, using_tenant
from ..web import visitor_session
from .append_records import append, current_records
from .browser_interface import browser_of
from .decisions import Decision
from .guardian_interface import guardians
from .records import evidence_of, service_ids
from .restriction import set_restricted
from .single_services import only


class LinkedElsewhere(InvalidInput):
    """The subject is linked to another account. Decisions never pass from one person to another."""


def link(store: Store, subject: Subject, user: Subject) -> None:
    """Link a visitor or a contact to a user, and copy the current decisions that are newer."""
    refuse_if_impersonating()
    if subject.kind == "user" or user.kind != "user":
        raise InvalidInput("link joins a visitor, a phone number or an email address to a user.")
    current_catalog(store)
    if subject is not THIS_VISITOR:
        _link(store, subject, user)
        return
    browser = browser_of(store, subject)
    if browser is None:
        raise InvalidInput("Outside a request, name the visitor: Subject.visitor(id).")
    for visitor in filter(
        None, [browser.visitor(store), visitor_session.resolve_visitor(store, subject)]
    ):
        _link(store, visitor, user)
    # The next person at this browser must start as a new visitor.
    store.pending.after_commit(visitor_session.forget)


def unlink(subject: Subject) -> None:
    """Make the subject's records unreachable by the subject's id, in the app's transaction.

    A user's id is the same in all tenants. For a user this therefore covers every tenant, and needs
    no current one.
    """
    refuse_if_impersonating()
    is_user = subject.kind == "user"
    with using_tenant(DEFAULT) if is_user else nullcontext(), host_transaction() as store:
        if cached_keyring(store) is None:
            require_schema(store)
        named = (subjects.c.kind == subject.kind) & (
            subjects.c.ref == pseudonyms.ref(store, subject)
        )
        if not store.connection.scalar(sa.select(subjects.c.id).where(named).with_for_update()):
            return
        trace = {"former_ref": pseudonyms.owner_digest(store, subject), "unlinked_at": clock.now()}
        store.lock(sa.update(subjects).where(named).values(ref=None, **trace))
        store.announce(signals.subject_unlinked, description="an unlink", subject=subject)


def _link(store: Store, subject: Subject, user: Subject) -> None:
    # Always lock the visitor or contact before the account, so that two writers cannot deadlock.
    row = pseudonyms.lock(store, subject)
    account = pseudonyms.lock(store, user)
    source = row
    if row.account_id not in (None, account.id):
        earlier = pseudonyms.get(store, row.account_id)
        if not subject.is_contact or earlier.ref is not None:
            raise LinkedElsewhere(f"This {subject.kind} is already linked to another account.")
        # The contact was linked to an account that is now deleted. Its decisions are stored there.
        source = pseudonyms.relock(store, earlier)

    key = pseudonyms.encryption_key(store, source)
    current = current_records(store, account)
    newer = [
        _copy(store, record, key)
        for record in sorted(current_records(store, source).values(), key=lambda r: r.sequence)
        if record.key not in current or _replaces(subject, record, current[record.key])
    ]
    if subject.kind == "visitor":
        newer = [_within_refusal(store, one, current.get(one.key)) for one in newer]
    append(store, user, [taken for one in newer if (taken := _takeable(store, account, one))])
    if row.account_id != account.id:
        if store.rows(store.select(restrictions).where(restrictions.c.subject_id == source.id)):
            set_restricted(store, user, True, None)  # the account now carries the restriction
        store.update(subjects, subjects.c.id == row.id, account_id=account.id)
        pseudonyms.attest(store, row.id, account_id=account.id)
        store.announce(signals.subject_linked, description="a link", subject=subject, user=user)


def _replaces(subject: Subject, record: Row, current: Row) -> bool:
    """Return whether the subject's `record` should replace the account's record `current`.

    The newer one wins. But a visitor may be anyone at that browser, so a visitor's grant never
    replaces a refusal or withdrawal of the account that has not expired.
    """
    is_barred = subject.kind == "visitor" and record.action == "granted" and _is_refusal(current)
    return bool(record.at >= current.at and not is_barred)


def _is_refusal(record: Row) -> bool:
    """Return whether the record is a refusal or a withdrawal that has not expired."""
    has_expired = record.expires_at is not None and record.expires_at <= clock.now()
    return bool(record.action != "granted") and not has_expired


def _within_refusal(store: Store, decision: Decision, current: Row | None) -> Decision:
    """Take from a visitor's single services those to which the account has said no."""
    if not decision.services or current is None or not _is_refusal(current):
        return decision
    allowed = current_catalog(store)[current.key].unchanged_services(
        service_ids(current.services), current.version_number, clock.now()
    )
    return decision._replace(services=only(decision.services, allowed))


def _takeable(store: Store, account: Row, decision: Decision) -> Decision | None:
    """Leave out what needs guardian approval. Linking must not bypass that."""
    try:
        guardians(store).review(store, account, [decision])
    except GuardianRequired:
        return decision._replace(services=()) if decision.services else None
    return decision


def _copy(store: Store, record: Row, key: bytes | None) -> Decision:
    evidence = evidence_of(store, record, key)
    return Decision(
        key=record.key,
        action=record.action,
        version=record.version,
        version_number=record.version_number,
        language=record.language,
        content_hash=record.content_hash,
        method=record.method,
        evidence=replace(evidence, metadata={**evidence.metadata, "linked_from": record.id}),
        at=record.at,
        expires_at=record.expires_at,
        once=record.id,
        imported=bool(record.imported),
        services=service_ids(record.services),
    )
