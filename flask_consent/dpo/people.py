"""Find a person and collect what the console shows. A tenant can find only its own people."""

from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime

import sqlalchemy as sa

from ..catalog.current import current_catalog
from ..core import retention_periods
from ..core.audit import audit_log
from ..core.db.schema import holds, subjects
from ..core.db.store import Row, Store
from ..core.errors import InvalidInput, NotFound
from ..core.identity import pseudonyms
from ..core.identity.profiles import Profile, profile_of
from ..core.identity.subjects import Subject
from ..core.identity.users import user_subject, users_by_email
from ..ledger.consent_state import load_full_consent_state
from ..ledger.history import chain_page
from ..ledger.records import Record
from ..ledger.status import Status
from ..personal_data.access_log import record_access
from ..personal_data.legal_holds import in_force
from ..personal_data.tenant_membership import own_row
from ..rights.erasure import erasure_requests, inventory
from ..rights.erasure.availability import why_unreachable
from ..rights.erasure.overdue import Overdue, overdue
from ..web.paging import Page

KINDS = ("user", "email", "phone", "visitor")
HISTORY_ROWS = 50


@dataclass(frozen=True)
class Person:
    #: The pseudonym.
    id: str
    kind: str
    #: A user id, email address, phone number or visitor id. None if the person is erased, or if the
    #: id is secret.
    identifier: str | None


@dataclass(frozen=True)
class PersonDetails:
    person: Person
    profile: Profile
    consents: list[Status]
    history: Page[Record]
    restricted: bool
    held_since: datetime | None
    erasure: erasure_requests.Erasure | None
    data: list[inventory.DataSummary]
    overdue_erasures: list[Overdue]
    linked: list[Person]


def search(store: Store, text: str, kind: str | None = None) -> list[Row]:
    """Return the rows of all subjects that the text could identify.

    An email address also finds the users who have that address.
    """
    catalog, ext, text = current_catalog(store), store.runtime, text.strip()
    makers = {
        "user": lambda: [user_subject(ext, text)],
        "email": lambda: [*users_by_email(ext, Subject.email(text).name), Subject.email(text)],
        "phone": lambda: [Subject.phone(text, catalog.controller.country or None)],
        "visitor": lambda: [Subject.visitor(text)],
    }
    found: list[Subject] = []
    for name in [kind] if kind else KINDS:
        with suppress(InvalidInput):
            found += makers[name]()
    return [row for one in found if (row := own_row(store, one))]


def subject_by_pseudonym(store: Store, pseudonym: str) -> Row:
    """Return a subject's row. Raise `NotFound` if it does not belong to this tenant."""
    current_catalog(store)
    row = store.one(subjects, pseudonym)
    who = pseudonyms.reachable_subject(store, row) if row else None
    if row is None or (who is not None and own_row(store, who) is None):
        raise NotFound("There is no such person.")
    return row


def person(store: Store, row: Row) -> Person:
    who = pseudonyms.identity(store, row)
    # Some visitor ids are the secret stored in the visitor's session, so they are not shown.
    is_secret = who is not None and who.kind == "visitor" and ":" in who.name
    return Person(row.id, row.kind, who.name if who and not is_secret else None)


def summarize_data(store: Store, subject: Subject | None) -> list[inventory.DataSummary]:
    """Summarise the app's rows about a user in this tenant, and what an erasure would do."""
    if subject is None or subject.kind != "user" or why_unreachable(store):
        return []
    return inventory.summarize_data(store, subject)


def person_details(
    store: Store, row: Row, cursor: str | None = None, limit: int = HISTORY_ROWS
) -> PersonDetails:
    """Collect everything that the console shows about a person.

    This is logged as an access to their data, which the person can see.
    """
    subject = pseudonyms.reachable_subject(store, row) or (
        pseudonyms.identity(store, row) if row.ref else None
    )
    audit_log.write(
        store, [audit_log.Event("subject.view", row, period=retention_periods.OPERATIONAL)]
    )
    if subject is not None:
        record_access([subject], "read", "consents", None, None)
    state = load_full_consent_state(store, subject) if subject else None
    since = store.select(holds, sa.func.min(holds.c.since)).where(
        holds.c.subject_id == row.id, in_force()
    )
    linked = store.select(subjects).where(
        (subjects.c.account_id == row.id) | (subjects.c.id == row.account_id)
    )
    return PersonDetails(
        person=person(store, row),
        profile=profile_of(store.runtime, subject) if subject else Profile(),
        consents=[one for one in state.statuses().values() if one.at] if state else [],
        history=chain_page(store, row, cursor=cursor, limit=limit, newest_first=True),
        restricted=bool(state and state.restricted),
        held_since=store.execute(since).scalar(),
        erasure=erasure_requests.status(store, subject) if subject else None,
        data=summarize_data(store, subject),
        overdue_erasures=[one for one in overdue(store) if one.subject_id == row.id],
        linked=[person(store, one) for one in store.rows(linked.limit(HISTORY_ROWS))],
    )
