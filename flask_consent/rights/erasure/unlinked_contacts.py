"""Finding the contacts that are erased with an account, although they are not linked to it."""

from contextlib import suppress

import sqlalchemy as sa

from ...catalog.current import current_catalog
from ...core.db.schema import audit, holds, subjects
from ...core.db.store import Row, Store
from ...core.errors import InvalidInput
from ...core.identity import pseudonyms
from ...core.identity.profiles import Profile
from ...core.identity.subjects import Subject
from ...core.identity.tenants import all_tenants, using_tenant
from ...ledger.append_records import append, current_records
from ...ledger.decisions import build_refusal
from ...minors.guardian_actions import ADDRESS_USED
from ...personal_data.legal_holds import in_force


def address_in(profile: Profile) -> Subject | None:
    """Return the profile's email address as a subject, or None if it has no valid one."""
    with suppress(InvalidInput):
        return Subject.email(str(profile.email or ""))
    return None


def to_erase(store: Store, account_ids: list[str], profile: Profile) -> list[str]:
    """Return the pseudonyms of the unlinked contacts to erase with an account.

    They are the account's own address, and any address at which its owner was asked as a guardian.
    A contact under a legal hold is left out, and its grants are withdrawn here instead.
    """
    found = []
    for row in [*_with_address(store, profile), *_used_as_guardian(store, account_ids)]:
        held = sa.select(holds.c.id).where(holds.c.subject_id == row.id, in_force())
        if not store.rows(held, latest=True, shared=True):
            found.append(row.id)
        elif row.account_id is None:
            _withdraw_grants(store.within(row.tenant), row)
    return [id for id in dict.fromkeys(found) if id not in account_ids]


def _with_address(store: Store, profile: Profile) -> list[Row]:
    """Lock and return the contacts that have the profile's email address, in all tenants.

    A contact that is linked to an existing account belongs to that account, and is left out.
    """
    if (address := address_in(profile)) is None:
        return []
    tenants = all_tenants(store.runtime, store.connection)
    refs = [pseudonyms.ref(store.within(name), address) for name in tenants]
    account = subjects.alias()
    is_taken = sa.exists().where(account.c.id == subjects.c.account_id, account.c.ref.is_not(None))
    return _locked(store, subjects.c.kind == "email", subjects.c.ref.in_(refs), ~is_taken)


def _used_as_guardian(store: Store, account_ids: list[str]) -> list[Row]:
    """Lock and return the contacts at which the account's owner was asked as a guardian.

    A contact that has made decisions of its own is a separate subject, and is left out.
    """
    used = sa.select(audit.c.subject_id).where(
        audit.c.actor_id.in_(account_ids), audit.c.action == ADDRESS_USED
    )
    ids = list(store.connection.scalars(used))
    is_unused = (subjects.c.sequence == 0) & subjects.c.account_id.is_(None)
    return _locked(store, subjects.c.id.in_(ids), subjects.c.ref.is_not(None), is_unused)


def _locked(store: Store, *where: sa.ColumnElement[bool]) -> list[Row]:
    query = subjects.select().where(*where).order_by(subjects.c.id)
    return list(store.rows(query.with_for_update(of=subjects)))


def _withdraw_grants(store: Store, row: Row) -> None:
    contact, current = pseudonyms.identity(store, row), current_records(store, row)
    granted = [key for key, record in current.items() if record.action == "granted"]
    with using_tenant(store.tenant):
        catalog = current_catalog(store)
        if contact is not None:
            append(store, contact, [build_refusal(catalog[key], method="other") for key in granted])
