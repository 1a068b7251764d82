"""Removing the app's data when its retention period ends, by tenant and category."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from functools import partial

import sqlalchemy as sa

from ..catalog.current import current_catalog
from ..core import clock, retention_periods
from ..core.audit import audit_log
from ..core.db import schema
from ..core.db.store import Store
from ..core.db.transactions import committing_transaction
from ..core.errors import InvalidInput, did_you_mean
from ..core.identity import pseudonyms, tenants
from ..core.identity.subjects import Subject
from ..core.identity.users import existing_users
from ..core.jobs.model import Handler
from ..core.retention_periods import Policy
from ..core.runtime import runtime
from ..ledger.bulk_check import lock_consent_states
from ..ledger.consent_state import ConsentState
from ..personal_data import legal_holds
from ..personal_data.dataset import Dataset
from ..personal_data.declaration import checked_action
from ..personal_data.deletion.placeholders import holds_data
from ..personal_data.deletion.planner import Planner
from ..personal_data.deletion.run import remove
from ..personal_data.model_columns import Column, Condition, Values, takes_time_zone
from ..personal_data.registry import datasets
from . import retention_internal


@dataclass(frozen=True)
class Expired:
    """What one retention run did to one kind of data, or what a dry run would do.

    `apply_retention` returns one for each kind of data that had expired rows.
    """

    #: The retention category that the data belongs to.
    category: str
    #: The name of your model's class, or a label for the extension's own data, such as `tickets`.
    what: str
    #: `delete`, `anonymize` or `archive` for rows, `clear` where only fields are declared, or
    #: `shred` where a person's encryption key is destroyed.
    action: str
    #: The number of rows.
    count: int


@dataclass(frozen=True)
class _Rule:
    """The retention period and action for the rows of one dataset that match `where`."""

    dataset: Dataset
    dated_by: Column
    days: int
    action: str
    where: Condition
    #: The tenants in which a grant can extend the period, or a restriction can pause it.
    tenants: list[str]


def set_policy(store: Store, category: str, days: int | None, action: str | None) -> None:
    """Set the tenant's retention policy for a category. With no `days`, restore the default.

    For the app's data, the default is what its declarations say.
    """
    check_policy(store, category, days, action)
    before, policy = (
        retention_periods.policies(store).get(category),
        Policy(days, action) if days else None,
    )
    if policy is None:
        store.delete(schema.retention, schema.retention.c.category == category)
    else:
        store.upsert(schema.retention, [{"category": category, **vars(policy)}])
    changes = {"old": before, "new": policy}
    audit_log.write(store, [audit_log.Event("retention.set", None, category, {"changes": changes})])
    store.pending.warn_if_uncommitted("a retention policy")


def check_policy(store: Store, category: str, days: int | None, action: str | None) -> None:
    """Raise `InvalidInput` if this retention policy cannot be applied to the category."""
    current_catalog(store)
    covered = [one for one in datasets(store.runtime) if one.category == category]
    if not covered and category not in retention_periods.INTERNAL:
        known = [
            *retention_periods.INTERNAL,
            *dict.fromkeys(one.category for one in datasets(store.runtime)),
        ]
        advice = did_you_mean(category, known) or f"Use one of: {', '.join(known)}."
        raise InvalidInput(f"{category!r} is not a category of data. {advice}")
    if not covered and action not in (None, "delete"):
        raise InvalidInput(f"The rows of {category!r} can only be deleted.")
    if days is None:
        return
    for dataset in covered:
        if dataset.dated_by is None:
            raise InvalidInput(f"{dataset.name} has no date to count from. Declare retain_from.")
        if store.runtime.loaders.tenant and not dataset.tenant:
            raise InvalidInput(f"All tenants share {dataset.name}. Declare its tenant column.")
    retention_periods.checked_days(days, "days")
    checked_action(action, "action")


def count_older(
    store: Store, dataset: Dataset, days: int | None, user: Subject | None = None
) -> int:
    """Count the tenant's or one user's rows that are older than `days`, or all if it is None."""
    session, where = store.pending.session, list[Condition]()
    assert session is not None
    if days is not None and dataset.dated_by is not None:
        where.append(dataset.dated_by < _cutoff(dataset.dated_by, days))
    if user is not None:
        where.append(dataset.of(user, store.tenant))
    elif dataset.tenant and store.runtime.loaders.tenant:
        where.append(dataset.columns[dataset.tenant] == store.tenant)
    return dataset.count(session, sa.and_(sa.true(), *where))


def apply(
    *, dry_run: bool = False, progress: Callable[[int], object] = lambda done: None
) -> list[Expired]:
    """Apply retention in the current tenant, and return what has expired.

    Each batch is committed, so an interrupted run keeps the work that it has done.
    """
    with committing_transaction() as store:
        current_catalog(store)
        rules = list(_rules(store))
    found = []
    for rule in rules:
        count = 0
        for done in _expire(rule, dry_run):
            count += done
            progress(done)
        found.append(Expired(rule.dataset.category, rule.dataset.name, rule.action, count))
    found += [
        Expired(*one)
        for one in retention_internal.apply_retention(dry_run=dry_run, progress=progress)
    ]
    found = [one for one in found if one.count]
    if found and not dry_run:
        with committing_transaction() as store:
            event = audit_log.Event(
                "retention.run", details={"expired": found}, period=retention_periods.OPERATIONAL
            )
            audit_log.write(store, [event])
    return found


def _rules(store: Store) -> Iterator[_Rule]:
    ext, policies = store.runtime, retention_periods.policies(store)
    everywhere = tenants.all_tenants(ext, store.connection)
    for dataset in datasets(ext):
        if (dated_by := dataset.dated_by) is None:
            continue
        declared = dataset.declared
        own = Policy(declared.retain_days) if declared.retain_days else None
        parts: list[tuple[Policy | None, Condition, list[str]]] = []
        column = dataset.columns[dataset.tenant] if dataset.tenant else None
        if column is not None:
            parts.append(
                (policies.get(dataset.category, own), column == store.tenant, [store.tenant])
            )
        if store.tenant == everywhere[0]:  # Only the first tenant handles shared rows.
            shared = own if ext.loaders.tenant else policies.get(dataset.category, own)
            parts.append((shared, sa.true() if column is None else column.is_(None), everywhere))
        for policy, where, relevant in parts:
            if policy is not None:
                action = policy.action or declared.on_expire or dataset.on_erase
                if not declared.whole_rows and action != "archive":
                    action = "clear"
                yield _Rule(dataset, dated_by, policy.days, action, where, relevant)


def _expire(rule: _Rule, dry_run: bool) -> Iterator[int]:
    """Apply one rule in batches, and yield the number of expired rows in each."""
    dataset, db = rule.dataset, runtime().db
    assert db is not None
    session, whole = db.session(), dataset.declared.whole_rows
    names = dataset.content if whole else dataset.personal
    query = dataset.select().where(rule.where, rule.dated_by < _cutoff(rule.dated_by, rule.days))
    for rows in dataset.batches(session, query.with_for_update(), newest_first=True):
        with committing_transaction() as store:
            # A value that may be a placeholder can be emptied again. It must not be archived again,
            # or every daily run would add it to the vault.
            in_doubt = rule.action != "archive"
            rows = [row for row in rows if holds_data(dataset, row, names, in_doubt=in_doubt)]
            owners = dataset.owners(session, rows)
            due = _not_kept(store, rule, rows, owners)
            if due and not dry_run:
                # An export lists archives only for a subject who has a pseudonym.
                if rule.action == "archive":
                    pseudonyms.get_or_create(
                        store, existing_users(store.runtime, set(filter(None, owners)))
                    )
                keys = list(map(dataset.key_of, due))
                select = partial(Planner.expire, dataset=dataset, keys=keys, action=rule.action)
                remove(store, session, select)
        yield len(due)


def _not_kept(
    store: Store, rule: _Rule, rows: Sequence[Values], owners: Sequence[Subject | None]
) -> list[Values]:
    """Return the rows that no legal hold, restriction or `extended_by` grant keeps."""
    users, longer = set(filter(None, owners)), rule.dataset.declared.extended_by
    kept, names = legal_holds.subjects_on_hold(store, users), {user.name for user in users}
    positions = [lock_consent_states(store.within(one), names, longer) for one in rule.tenants]

    def keeps(state: ConsentState | None, row: Values) -> bool:
        return state is not None and (
            state.restricted
            or any(
                state.is_granted(key) and not _is_older(row[rule.dated_by], days)
                for key, days in longer.items()
            )
        )

    return [
        row
        for row, owner in zip(rows, owners, strict=True)
        if owner is None
        or not (owner in kept or any(keeps(found.get(owner.name), row) for found in positions))
    ]


def _cutoff(column: Column, days: int) -> date:
    """Return the time `days` ago, in the column's type. A time with no zone is treated as UTC."""
    moment = clock.now() - timedelta(days)
    if isinstance(getattr(column.type, "impl_instance", column.type), sa.Date):
        return moment.date()
    return moment if takes_time_zone(column) else moment.replace(tzinfo=None)


def _is_older(stamp: date, days: int) -> bool:
    moment = clock.now() - timedelta(days)
    if not isinstance(stamp, datetime):
        return stamp < moment.date()
    return stamp < (moment if stamp.tzinfo else moment.replace(tzinfo=None))


def _daily() -> None:
    retention_internal.resume_postponed()
    apply()


HANDLERS = {"retention": Handler(_daily, every=timedelta(days=1))}
