"""Carrying out an erasure, in two steps that can each be repeated after a crash.

The first step removes the data and unlinks the subject. The second runs the app's handlers and then
destroys the encryption key. That comes last, because a retry needs the encryption key to tell the
handlers who was erased.
"""

import json
from contextlib import suppress
from dataclasses import asdict
from datetime import date, timedelta
from functools import partial
from typing import cast

import sqlalchemy as sa

from ... import signals
from ...catalog.current import current_catalog
from ...core import clock
from ...core.audit import audit_log
from ...core.crypto.cipher import decrypt, encrypt
from ...core.crypto.keyring import get_keyring
from ...core.db import commit_hooks
from ...core.db.schema import erasures, subjects
from ...core.db.store import Row, Store
from ...core.db.transactions import committing_transaction, host_transaction
from ...core.errors import UnderLegalHold
from ...core.identity import login_revocation, pseudonyms
from ...core.identity.impersonation import refuse_if_impersonating
from ...core.identity.profiles import Profile, profile_of
from ...core.identity.subjects import Subject
from ...core.identity.tenants import all_tenants
from ...core.identity.users import existing_users, user_subject
from ...core.jobs import runner
from ...core.jobs.model import Handler
from ...core.jobs.outbox import enqueue, enqueue_once
from ...core.json_values import to_json_value
from ...notifications import webhooks
from ...personal_data import handlers
from ...personal_data.deletion.plan import Plan
from ...personal_data.deletion.planner import Planner
from ...personal_data.deletion.run import remove
from ...personal_data.registry import Registry
from . import erasure_requests, inventory, unlinked_contacts
from .availability import require_available
from .erasure_requests import DONE, ERASING, REQUESTED, Erasure

_PLACE = "the profile of an erasure"


def erase(subject: Subject, id: str | None = None) -> Erasure:
    """Erase a subject now. Both steps run in the app's transaction, which the caller commits."""
    with host_transaction() as store:
        row = begin(store, subject, id)
        _remove(store, row.id)
    _finish(row.id)
    with host_transaction() as store:
        return erasure_requests.erasure_from_row(store, subject, _row(store, row.id))


def erase_durably(subject: Subject) -> Erasure:
    """Erase a subject now, and commit after each step.

    If this process dies, the next run of the jobs finishes the erasure.
    """
    with committing_transaction() as store:
        row = begin(store, subject, None)
        job_id = enqueue(store, "erasure", id=row.id)
    try:
        run_erasure(row.id)
    except Exception as error:
        runner.note_failure(store.runtime, job_id, error)
        raise
    with committing_transaction() as store:
        return erasure_requests.erasure_from_row(store, subject, _row(store, row.id))


def begin(store: Store, subject: Subject, id: str | None) -> Row:
    """Make the subject's erasure due now and return its row. Create one if none was requested."""
    refuse_if_impersonating()
    current_catalog(store)
    if store.pending.session is not None:
        commit_hooks.flush(store.pending.session)
    require_available(store, erasure_requests.require_identified_subject(subject))
    owner = pseudonyms.lock(store, subject)
    refuse_if_held(store, subject)
    row = erasure_requests.open_request(store, subject) or erasure_requests.add(
        store, subject, owner, timedelta(), id
    )
    due = erasures.update().where(erasures.c.id == row.id)
    store.connection.execute(due.values(due_at=min(row.due_at, clock.now())))
    audit_log.write(store, [audit_log.Event("erasure.order", owner, row.id)])
    return row


def undo_begin(store: Store, id: str, *, was_requested: bool) -> None:
    """Undo `begin` for an erasure that has not started. The person's own request stays open."""
    this = (erasures.c.id == id) & (erasures.c.stage == REQUESTED)
    if not was_requested:
        store.execute(erasures.delete().where(this))
        return
    for row in store.rows(erasures.select().where(this)):
        due_at = row.requested_at + timedelta(store.runtime.settings.erasure_days)
        store.execute(erasures.update().where(this).values(due_at=due_at))


def refuse_if_held(store: Store, subject: Subject) -> None:
    if erasure_requests.is_held(store, subject):
        raise UnderLegalHold("This subject is under a legal hold. Release it first.")


def preview(store: Store, subject: Subject) -> Plan:
    """Return the plan of what `erase` would do to the app's rows.

    It is refused for the same reasons: a legal hold, or an app that is not set up for erasure.
    """
    current_catalog(store)
    require_available(store, subject)
    refuse_if_held(store, subject)
    return inventory.erasure_plan(store, subject)


def run_erasure(id: str) -> None:
    """Run both steps of a due erasure and commit each. Under a legal hold, try again tomorrow."""
    try:
        with committing_transaction() as store:
            _remove(store, id)
    except UnderLegalHold:
        with (
            committing_transaction() as store
        ):  # Releasing a hold resumes the erasure, but a hold can also just expire.
            tomorrow = clock.now() + timedelta(days=1)
            enqueue_once(store, "erasure", f"{id} {tomorrow:%Y-%m-%d}", at=tomorrow, id=id)
        return
    with committing_transaction():
        _finish(id)


def resume(store: Store, subject: Subject | None = None) -> None:
    """Queue the erasures that are due and unfinished, for one subject or for the whole tenant."""
    due = erasures.select().where(erasures.c.stage != DONE, erasures.c.due_at <= clock.now())
    if subject is None:
        due = due.where(erasures.c.tenant == store.tenant)
    else:
        due = due.where(erasures.c.owner == pseudonyms.owner_digest(store, subject))
    for row in store.rows(due):
        enqueue_once(store.within(row.tenant), "erasure", row.id, id=row.id)


def fingerprint(store: Store, subject: Subject, profile: Profile) -> str:
    """Return a keyed hash that distinguishes a user from a later user with the same id."""
    return get_keyring(store).digest("erased", subject.name, str(profile.email or "").lower())


def _remove(store: Store, id: str) -> None:
    """Run the first step: remove the app's rows, end the logins and unlink the pseudonyms."""
    current_catalog(store)
    if not _advance(store, id, REQUESTED, ERASING):
        return
    row, ext, session = _row(store, id), store.runtime, store.pending.session
    own = store.within(row.tenant)
    owner = pseudonyms.relock(own, pseudonyms.get(own, row.subject_id))
    # This is None if the app has deleted the account since, and another user now has its id.
    subject = handlers.current_owner(own, owner)
    ids = _pseudonyms(store, row, subject)
    trace: dict[str, object] = {"pseudonyms": ids, "fingerprint": None, "account_gone": True}
    profile = Profile()
    if subject is not None:
        refuse_if_held(store, subject)
        require_available(store, subject)
        profile = profile_of(ext, subject)
        trace["fingerprint"] = fingerprint(store, subject, profile)
    trace["contacts"] = _contacts(store, ids, profile)
    rows = {}
    if subject is not None and subject.kind == "user":
        ids += unlinked_contacts.to_erase(store, ids, profile)
        login_revocation.end(store, subject)
        if session is not None:
            rows = remove(store, session, partial(Planner.erase_user, user=subject, tenant=None))
        trace["account_gone"] = session is None or not existing_users(ext, [subject])
    store.connection.execute(subjects.update().where(subjects.c.id.in_(ids)).values(ref=None))
    key = pseudonyms.encryption_key(own, owner) if subject else None
    sealed = key and encrypt(key, json.dumps(to_json_value(asdict(profile))).encode(), _PLACE)
    own.update(erasures, erasures.c.id == id, trace=trace, profile=sealed, erased_at=clock.now())
    # The event names no subject, so that the counts can still be read after the erasure.
    audit_log.write(
        own, [audit_log.Event("erasure.remove", None, id, {"rows": rows})], audit_log.SYSTEM
    )


def _finish(id: str) -> None:
    """Run the second step: call the app's handlers, and then destroy the encryption keys."""
    with host_transaction() as store:
        get_keyring(store)
        rows = store.rows(erasures.select().where(erasures.c.id == id, erasures.c.stage == ERASING))
        if not rows:
            return
        ext, row = store.runtime, rows[0]
        owner = pseudonyms.get(store.within(row.tenant), row.subject_id)
        subject, profile = _who(store, row, owner)
    for handler in ext.part(Registry).on_erase if subject else ():
        handlers.call(ext, handler, cast(Subject, subject), profile)
    with host_transaction() as store:  # Open it again, because a handler may have committed.
        own = store.within(row.tenant)
        if not _advance(own, id, ERASING, DONE):
            return
        own.update(erasures, erasures.c.id == id, profile=None)
        accounts = subjects.c.id.in_(row.trace["pseudonyms"]) & (subjects.c.kind == "user")
        elsewhere = store.rows(subjects.select().where(accounts, subjects.c.tenant != row.tenant))
        for one in (owner, *elsewhere):
            finished = audit_log.Event("erasure.finish", one, id)
            audit_log.write(store.within(one.tenant), [finished], audit_log.SYSTEM)
        pseudonyms.shred(own, row.trace["pseudonyms"], "erasure")
        if subject is not None:
            own.announce(signals.subject_erased, description="an erasure", subject=subject)
            webhooks.on_erasure(own, subject, id, owner.id)


def _who(store: Store, row: Row, owner: Row) -> tuple[Subject | None, Profile]:
    """Return the subject and the profile as the first step found them."""
    who, key = pseudonyms.identity(store, owner), pseudonyms.encryption_key(store, owner)
    if not (who and key and row.profile):
        return None, Profile()
    values = json.loads(decrypt(key, row.profile, _PLACE))
    with suppress(TypeError, ValueError):
        values["birth_date"] = date.fromisoformat(values["birth_date"][:10])
    return user_subject(store.runtime, who.name) if who.kind == "user" else who, Profile(**values)


def _pseudonyms(store: Store, row: Row, subject: Subject | None) -> list[str]:
    """Lock and return the subject's pseudonyms in all tenants.

    Those of linked visitors and contacts are included.
    """
    theirs = subjects.c.id == row.subject_id
    is_user = subject is not None and subject.kind == "user"
    if subject is not None and is_user:
        theirs |= (subjects.c.kind == "user") & (subjects.c.ref == subject.name)
    # Include the pseudonyms of a deleted account with this id. If the account exists, those belong
    # to a previous user.
    if not (subject is not None and is_user and existing_users(store.runtime, [subject])):
        theirs |= subjects.c.former_ref == row.owner
    query = sa.select(subjects.c.id).order_by(subjects.c.id).with_for_update()
    ids = list(store.connection.scalars(query.where(theirs)))
    return ids + list(store.connection.scalars(query.where(subjects.c.account_id.in_(ids))))


def _contacts(store: Store, ids: list[str], profile: Profile) -> list[str]:
    """Return keyed hashes of the subject's email addresses and phone numbers.

    They are kept so that importing an old list cannot bring the person back.
    """
    linked = subjects.select().where(
        subjects.c.id.in_(ids), subjects.c.kind.in_(("email", "phone"))
    )
    found = [(row.tenant, pseudonyms.identity(store, row)) for row in store.rows(linked)]
    if address := unlinked_contacts.address_in(profile):
        found += [(name, address) for name in all_tenants(store.runtime, store.connection)]
    return sorted({pseudonyms.owner_digest(store.within(name), who) for name, who in found if who})


def _advance(store: Store, id: str, stage: str, next_stage: str) -> bool:
    """Move a due erasure to its next stage, and return whether it was moved.

    A second worker or a cancellation waits for the row's lock, and then finds nothing to do.
    """
    due = erasures.c.id == id, erasures.c.stage == stage, erasures.c.due_at <= clock.now()
    return bool(store.lock(erasures.update().where(*due).values(stage=next_stage)).rowcount)


def _row(store: Store, id: str) -> Row:
    return store.rows(erasures.select().where(erasures.c.id == id), latest=True)[0]


HANDLERS = {"erasure": Handler(run_erasure, is_never_given_up=True)}
