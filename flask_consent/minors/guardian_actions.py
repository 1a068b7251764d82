"""What a guardian can do: answer a minor's request, and withdraw an approval later."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from flask import abort
from werkzeug import Response

from ..catalog.current import current_catalog
from ..catalog.display import DisplayedText, text_for_display
from ..catalog.model import Catalog
from ..core import clock
from ..core.audit import audit_log
from ..core.db.schema import guardian_approvals
from ..core.db.store import Row, Store
from ..core.errors import InvalidInput, NotAllowed, SetupError
from ..core.identity import pseudonyms
from ..core.identity.profiles import profile_of
from ..core.identity.subjects import Subject
from ..core.identity.users import existing_users
from ..ledger.append_records import append, current_records
from ..ledger.consent_state import load_consent_state
from ..ledger.decisions import Decision, build_refusal
from ..ledger.records import Record
from ..ledger.status import Status
from ..notifications.delivery import notify
from ..notifications.model import NewNotification
from ..web import signed_links
from ..web.translations import gettext
from . import ages, guardian_requests
from .guardian_approvals import account_of, guardian_reference, is_the_minor

#: The verification method that is recorded if the app has no `guardian_verifier`.
BY_LINK = "email link and login"
#: The audit action that links a guardian's account to the address that received the request.
ADDRESS_USED = "guardian.address"


@dataclass(frozen=True)
class Question:
    """A minor's request, with the details that are shown to the guardian who may answer it."""

    request: Row
    minor: Subject
    name: str | None
    texts: list[DisplayedText]
    #: The keys that the minor has ever granted.
    held: set[str]
    #: The method by which the guardian was verified.
    verified: str


@dataclass(frozen=True)
class Ward:
    """A minor for whom a guardian has approved at least one key."""

    #: The pseudonym.
    id: str
    name: str | None
    consents: list[Status]


def question(store: Store, guardian: Subject, ward_id: str, request_id: str) -> Question:
    """Load a minor's request, and check that `guardian` is allowed to answer it."""
    found = guardian_requests.find(store, ward_id, request_id)
    if found is None or not ages.is_minor(store, found[1]):
        abort(410, signed_links.dead_link())
    request, minor = found
    _check_can_be_guardian(store, guardian, minor)
    verified = _verification(store, guardian, minor)
    catalog, now = current_catalog(store), clock.now()
    texts = [
        text_for_display(catalog[key], body_from=store)
        for key in request.wanted
        if catalog[key].in_force(now)
    ]
    name, held = (
        profile_of(store.runtime, minor).name,
        load_consent_state(store, minor).keys_with_grant(),
    )
    return Question(request, minor, name, texts, held, verified)


def answer(
    store: Store,
    guardian: Subject,
    asked: Question,
    decision_on: Callable[[Catalog, str], Decision | None],
) -> list[Record]:
    """Record the guardian's decision on each requested key, and notify the minor.

    Raises `InvalidInput` if `decision_on` returns None for any key.
    """
    catalog = current_catalog(store)
    decisions = [one for text in asked.texts if (one := decision_on(catalog, text.key))]
    if len(decisions) < len(asked.texts):
        raise InvalidInput(gettext("Nothing was saved. Answer each one."))
    owner = pseudonyms.lock(store, asked.minor)
    guardian_requests.mark_used(store, asked.request)
    # If the minor has refused or withdrawn a key since asking, that decision stays. Only the
    # guardian approval is stored, so that the minor can grant the key again later.
    retracted = {
        key
        for key, held in current_records(store, owner).items()
        if held.action != "granted" and held.sequence > asked.request.sequence
    }
    records = _record(store, guardian, asked.minor, decisions, asked.verified, retracted)
    # An erasure of the guardian uses this entry to find the address, which may differ from the
    # address of their account.
    used = audit_log.Event(ADDRESS_USED, pseudonyms.get(store, asked.request.contact_id))
    audit_log.write(store, [used], audit_log.Actor("user", guardian))
    notify(store, [NewNotification(owner.id, "guardian_answered", asked.request.id, {})])
    return records


def grant_directly(
    store: Store, guardian: Subject, minor: Subject, decision: Decision, verified: str
) -> Record:
    """Record a guardian approval that the app obtained in another way, such as on paper."""
    if not _is_a_method(verified):
        raise InvalidInput("verified says how the guardian was verified, in 1 to 80 characters.")
    if not ages.is_minor(store, minor):
        raise InvalidInput("This person is not a minor, and decides alone.")
    if guardian.kind == "visitor" or (
        guardian.kind == "user" and not existing_users(store.runtime, [guardian])
    ):
        raise InvalidInput(
            "The guardian must be a user who exists, Subject.email or Subject.phone."
        )
    _check_can_be_guardian(store, guardian, minor)
    return _record(store, guardian, minor, [decision], verified)[0]


def wards(store: Store, guardian: Subject) -> list[Ward]:
    found = []
    for id, (minor, given) in _wards(store, guardian).items():
        state = load_consent_state(store, minor, cookies=False)
        statuses = [state.status(key) for key in sorted(given)]
        found.append(Ward(id, profile_of(store.runtime, minor).name, statuses))
    return found


def withdraw(store: Store, guardian: Subject, ward_id: str, key: str) -> Record:
    """Withdraw a minor's grant of a key, and delete the guardian approval for it."""
    minor, given = _wards(store, guardian).get(ward_id, (None, {}))
    if minor is None or key not in given:
        abort(404, "You have given no such approval.")
    decision = build_refusal(current_catalog(store)[key])
    return _record(store, guardian, minor, [decision], given[key].verified)[0]


def _record(
    store: Store,
    guardian: Subject,
    minor: Subject,
    decisions: Sequence[Decision],
    verified: str,
    approve_only: set[str] | None = None,
) -> list[Record]:
    """Store or delete the guardian approvals, and append the decisions to the minor's ledger.

    No record is appended for the keys in `approve_only`.
    """
    owner, acting = (
        pseudonyms.lock(store, minor),
        pseudonyms.get_or_create(store, [guardian])[guardian],
    )
    now = clock.now()
    common = {"subject_id": owner.id, "guardian_id": acting.id, "verified": verified}
    given = [
        {**common, "key": one.key, "version_number": one.version_number}
        | {
            "at": now,
            "ended": False,
            "expires_at": one.expires_at or (one.lasts and now + one.lasts),
        }
        for one in decisions
        if one.action == "granted"
    ]
    refused = [one.key for one in decisions if one.action != "granted"]
    store.upsert(guardian_approvals, given)
    store.delete(
        guardian_approvals,
        (guardian_approvals.c.subject_id == owner.id) & guardian_approvals.c.key.in_(refused),
    )
    details = {"approved": [one["key"] for one in given], "refused": refused}
    event = audit_log.Event("guardian.decide", owner, details=details)
    audit_log.write(
        store, [event], audit_log.Actor("user", guardian) if guardian.kind == "user" else None
    )
    by: dict[str, Any] = {
        "guardian": guardian_reference(guardian, verified),
        "recorded_by": guardian.name,
    }
    by["guardian_pseudonym"] = acting.id
    signed = [one._replace(evidence=replace(one.evidence, **by)) for one in decisions]
    return append(store, minor, [one for one in signed if one.key not in (approve_only or ())])


def _wards(store: Store, guardian: Subject) -> dict[str, tuple[Subject, dict[str, Row]]]:
    """Return the guardian's minors by pseudonym, each with the guardian approvals by key.

    Ages are checked here, so the guardian loses access on the birthday even if the job has not run.
    """
    current_catalog(store)
    acting = pseudonyms.find(store, guardian)
    if acting is None:
        return {}
    given: dict[str, dict[str, Row]] = defaultdict(dict)
    for row in store.rows(
        store.select(guardian_approvals).where(guardian_approvals.c.guardian_id == acting.id)
    ):
        given[row.subject_id][row.key] = row
    minors = {id: pseudonyms.reachable_subject(store, pseudonyms.get(store, id)) for id in given}
    return {id: (one, given[id]) for id, one in minors.items() if one and ages.is_minor(store, one)}


def _check_can_be_guardian(store: Store, guardian: Subject, minor: Subject) -> None:
    """Raise `NotAllowed` if the guardian is the minor, or is not an adult."""
    if is_the_minor(store, guardian, minor):
        raise NotAllowed(
            gettext("Your parent or guardian must open this with an account of their own.")
        )
    if ages.is_minor(store, account_of(store, guardian) or guardian, least=ages.ADULT):
        raise NotAllowed(gettext("Only an adult can answer as a guardian."))


def _verification(store: Store, guardian: Subject, minor: Subject) -> str:
    """Verify the guardian with the app's `guardian_verifier`, and return the method's name."""
    verifier = store.runtime.loaders.guardian_verifier
    outcome = BY_LINK if verifier is None else verifier(guardian.id, minor.id)
    if isinstance(outcome, Response):
        abort(outcome)
    if not outcome:
        raise NotAllowed(gettext("We could not confirm that you are this person's guardian."))
    if not _is_a_method(outcome):
        raise SetupError("A guardian_verifier returns its method's name, a response or None.")
    return str(outcome)


def _is_a_method(name: object) -> bool:
    return isinstance(name, str) and 0 < len(name.strip()) <= len(name) <= 80
