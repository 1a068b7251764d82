"""Summaries of the data that the app stores about a user, and of what erasure would do to it."""

from dataclasses import dataclass, replace
from functools import partial

from ...core import retention_periods
from ...core.db.store import Store
from ...core.identity.subjects import Subject
from ...personal_data.dataset import Dataset
from ...personal_data.deletion import run
from ...personal_data.deletion.plan import Plan, Step
from ...personal_data.deletion.planner import Planner
from ...personal_data.registry import datasets


@dataclass(frozen=True)
class DataSummary:
    """A user's rows in one declared model, and what erasure and retention do to them."""

    model: str
    title: str
    rows: int
    #: How many of the rows an erasure would empty and leave in place.
    kept_rows: int
    purposes: list[str]
    #: The declared action, or `anonymize` if all the rows that it would delete have to stay.
    on_erase: str
    retain_days: int | None
    #: How many days the vault keeps the data after an erasure, or None if it is not archived.
    archive_days: int | None


def erasure_plan(store: Store, subject: Subject) -> Plan:
    """Return the plan of what erasing the subject would do to the app's rows, in all tenants."""
    db = store.runtime.db
    if subject.kind != "user" or db is None or not datasets(store.runtime):
        return Plan([])
    return run.plan(store, db.session(), partial(Planner.erase_user, user=subject, tenant=None))


def summarize_data(
    store: Store, user: Subject, *, in_all_tenants: bool = False
) -> list[DataSummary]:
    """Return a summary of the user's rows for each dataset, with the account first."""
    plan, policies, found = erasure_plan(store, user), retention_periods.policies(store), []
    legal = retention_periods.internal_periods(store)[retention_periods.LEGAL].days
    for one in sorted(datasets(store.runtime), key=lambda one: (not one.is_account, one.title)):
        steps = [step for step in plan.steps_of(one) if step.owner == user]
        steps = [step for step in steps if in_all_tenants or _is_in(store.tenant, one, step)]
        kept = sum(step.outcome != "deleted" for step in steps)
        policy, archives = policies.get(one.category), one.on_erase == "archive"
        holding = DataSummary(
            model=one.name,
            title=one.title,
            rows=len(steps),
            kept_rows=kept,
            purposes=sorted(one.purposes),
            on_erase="anonymize" if 0 < kept == len(steps) and not archives else one.on_erase,
            retain_days=policy.days
            if policy and one.dated_by is not None
            else one.declared.retain_days,
            archive_days=(one.declared.archive_days or legal) if archives else None,
        )
        found.append(holding)
    return found


def by_title(found: list[DataSummary]) -> list[DataSummary]:
    """Merge the summaries that look the same to a person, such as a model and its subclasses.

    Summaries with no rows are left out.
    """
    merged: dict[tuple[str, int | None], DataSummary] = {}
    for one in (one for one in found if one.rows):
        if other := merged.get(key := (one.title, one.archive_days)):
            one = replace(
                other, rows=other.rows + one.rows, kept_rows=other.kept_rows + one.kept_rows
            )
        merged[key] = one
    return list(merged.values())


def _is_in(tenant: str, dataset: Dataset, step: Step) -> bool:
    named = step.row.values[dataset.columns[dataset.tenant]] if dataset.tenant else None
    return named is None or str(named) == tenant
