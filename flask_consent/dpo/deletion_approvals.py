"""Require a second approval for any DPO action that causes data to be deleted sooner."""

from collections.abc import Mapping
from typing import Any

from ..core import clock, retention_periods
from ..core.audit import second_approvals
from ..core.audit.audit_log import Actor
from ..core.db.schema import deletions
from ..core.db.store import Row, Store
from ..core.identity.subjects import Subject
from ..personal_data.dataset import Dataset
from ..personal_data.registry import datasets
from ..rights import retention, retention_internal
from ..rights.erasure import erasure_requests, inventory


def require_for_period(
    store: Store, actor: Actor, category: str, days: int | None, action: str | None
) -> None:
    """Require a second approval if a new retention policy would remove data sooner.

    That is the case if the period gets shorter, or if the new action keeps less of the data.
    """
    old, new = (
        retention_periods.policies(store).get(category),
        retention_periods.Policy(days, action) if days else None,
    )
    if category in retention_periods.INTERNAL:
        wanted = days or retention_periods.INTERNAL[category]
        if wanted < retention_periods.internal_periods(store)[category].days:
            rows = retention_internal.count_expired(store, category, wanted)
            _require(store, actor, "retention.shorten", {"category": category, "days": days}, rows)
        return
    covered = [one for one in datasets(store.runtime) if one.category == category]
    if affected := [one for one in covered if _is_sooner(one, old, new)]:
        rows = sum(retention.count_older(store, one, _terms(one, new)[0] or 0) for one in affected)
        details = {"category": category, "days": days, "action": action}
        _require(store, actor, "retention.shorten", details, rows)


def require_for_ending_grants(
    store: Store, actor: Actor, key: str, change: Mapping[str, Any]
) -> None:
    """Require a second approval to end a key's grants, if they extend the retention of rows.

    Grants end when the key is retired, or when a new version asks for consent again.
    """
    policies, rows = retention_periods.policies(store), []
    for dataset in (one for one in datasets(store.runtime) if key in one.declared.extended_by):
        if days := _terms(dataset, policies.get(dataset.category))[0]:
            rows.append(retention.count_older(store, dataset, days))
    if rows:
        _require(store, actor, "retention.end_extension", {"key": key, **change}, sum(rows))


def require_for_resuming(
    store: Store, actor: Actor, owner: Row, subject: Subject, what: str
) -> None:
    """Require a second approval to end a legal hold or restriction that is delaying a deletion.

    `what` is "hold" or "restriction".
    """
    waiting = erasure_requests.open_request(store, subject) if what == "hold" else None
    if waiting is not None and waiting.due_at <= clock.now():
        rows = len(inventory.erasure_plan(store, subject).steps)
    else:
        rows = _rows_kept(store, owner, subject) if subject.kind == "user" else 0
        if not rows:
            return
    _require(store, actor, f"{what}.release", {}, rows, subject)


def _rows_kept(store: Store, owner: Row, user: Subject) -> int:
    """Count the user's rows that have expired or are waiting for a pending deletion."""
    owed = store.select(deletions).where(deletions.c.subject_id == owner.id)
    keys, policies, rows = (
        {row.key for row in store.rows(owed)},
        retention_periods.policies(store),
        0,
    )
    for dataset in datasets(store.runtime):
        if "*" in keys or keys & dataset.purposes:
            rows += retention.count_older(store, dataset, None, user)
        elif days := _terms(dataset, policies.get(dataset.category))[0]:
            rows += retention.count_older(store, dataset, days, user)
    return rows


def _terms(dataset: Dataset, policy: retention_periods.Policy | None) -> tuple[int | None, str]:
    """Return the retention days and the expiry action for a model under a tenant's policy."""
    days = policy.days if policy else dataset.declared.retain_days
    action = (policy and policy.action) or dataset.declared.on_expire or dataset.on_erase
    return days if dataset.dated_by is not None else None, action


def _is_sooner(
    dataset: Dataset, old: retention_periods.Policy | None, new: retention_periods.Policy | None
) -> bool:
    (old_days, old_action), (days, action) = _terms(dataset, old), _terms(dataset, new)
    if days is None:
        return False
    return old_days is None or days < old_days or old_action not in (action, "delete")


def _require(
    store: Store,
    actor: Actor,
    action: str,
    details: Mapping[str, Any],
    rows: int,
    subject: Subject | None = None,
) -> None:
    reason = "Data would be deleted sooner"
    act = second_approvals.ApprovableAction(
        action, reason, subject=subject, details=details, rows=rows, is_waivable=True
    )
    second_approvals.require(store, act, actor)
