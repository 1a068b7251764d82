"""Retention for the extension's own tables.

The ledger's records are never deleted. Instead, the encryption key that links them to a person is
destroyed.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from datetime import timedelta

import sqlalchemy as sa

from ..core import clock, retention_periods
from ..core.db import schema, triggers
from ..core.db.schema import deletions, erasures, holds, notifications, states, subjects, vault
from ..core.db.store import Store
from ..core.db.transactions import committing_transaction
from ..core.identity import pseudonyms
from ..core.identity.tenants import all_tenants
from ..core.jobs.outbox import enqueue_once
from ..core.retention_periods import ACCESS, LEGAL, OPERATIONAL
from ..ledger.current_decisions import SERVICES
from ..personal_data.legal_holds import in_force
from ..web.idempotency import KEPT_FOR
from .erasure import erasure_run
from .erasure.erasure_requests import DONE

_BATCH = 500
# An alias takes long to build, and nearly every rule needs these two.
_HELD, _SAME = subjects.alias(), subjects.alias()


@dataclass(frozen=True)
class _CleanupRule:
    """One kind of our own rows, with the condition under which they have expired."""

    category: str
    what: str
    table: sa.Table
    where: sa.ColumnElement[bool]

    @property
    def action(self) -> str:
        return "shred" if self.table is subjects else "delete"


def apply_retention(
    *, dry_run: bool, progress: Callable[[int], object]
) -> Iterator[tuple[str, str, str, int]]:
    """Remove our own expired rows, and yield the category, name, action and count of each kind."""
    with committing_transaction() as store:
        rules = list(_chores(store))
    for rule in rules:
        count = _count(rule) if dry_run else 0
        while not dry_run and (done := _remove_batch(rule)):
            count += done
            progress(done)
        yield rule.category, rule.what, rule.action, count


def resume_postponed() -> None:
    """Queue the erasures and deletions that were waiting for a legal hold or a restriction."""
    with committing_transaction() as store:
        erasure_run.resume(store)
        for row in store.rows(store.select(deletions, deletions.c.subject_id).distinct()):
            enqueue_once(store, "withdrawal.postponed", row.subject_id, subject_id=row.subject_id)


def count_expired(store: Store, category: str, days: int) -> int:
    """Count our own rows that would be removed now if the category had this period."""
    rules = _chores(store, {category: timedelta(days)})
    return sum(_count_in(store, rule) for rule in rules if rule.category == category)


def _chores(store: Store, changed: Mapping[str, timedelta] = {}) -> Iterator[_CleanupRule]:
    now = clock.now()
    before = {
        name: now - period
        for name, period in {**retention_periods.internal_periods(store), **changed}.items()
    }

    for category, what, log in (
        (ACCESS, "access log", schema.accesses),
        (LEGAL, "audit log", schema.audit),
    ):
        expired = (log.c.retain_until < now) & triggers.has_expired(log, store.connection.dialect)
        yield _CleanupRule(category, what, log, expired & _is_free(log.c.subject_id))
    old = notifications.c.created_at < before[OPERATIONAL]
    yield _CleanupRule(
        OPERATIONAL, "notices", notifications, old & _is_free(notifications.c.subject_id)
    )
    yield _CleanupRule(OPERATIONAL, "ended holds", holds, holds.c.until < now)
    replies, logins = schema.idempotent_replies, schema.ended_logins
    yield _CleanupRule(
        OPERATIONAL, "stored replies", replies, replies.c.created_at < now - KEPT_FOR
    )
    # All tenants share this table, so only the first one cleans it.
    if store.tenant == all_tenants(store.runtime, store.connection)[0]:
        is_old = logins.c.at < min(
            before[LEGAL], now - timedelta(retention_periods.INTERNAL[LEGAL])
        )
        yield _CleanupRule(LEGAL, "ended logins", logins, is_old)
    requests = schema.guardian_requests
    yield _CleanupRule(OPERATIONAL, "requests to guardians", requests, requests.c.expires_at < now)
    approvals, filed = schema.second_approvals, schema.dpo_requests
    yield _CleanupRule(
        OPERATIONAL, "approvals", approvals, approvals.c.expires_at < before[OPERATIONAL]
    )
    tickets, messages, grants = schema.tickets, schema.messages, schema.support_grants
    for what, table, last in (
        ("tickets", tickets, tickets.c.updated_at),
        ("support access", grants, grants.c.requested_at),
        ("timeline", schema.activity, schema.activity.c.at),
    ):
        is_old = last < before[OPERATIONAL]
        yield _CleanupRule(OPERATIONAL, what, table, is_old & _is_free(table.c.subject_id))
    is_orphan = ~sa.exists().where(
        tickets.c.id == messages.c.ticket_id,
        (tickets.c.updated_at >= before[OPERATIONAL]) | ~_is_free(tickets.c.subject_id),
    )
    yield _CleanupRule(OPERATIONAL, "ticket messages", messages, is_orphan)
    closed = (filed.c.closed_at < before[LEGAL]) & _is_free(filed.c.subject_id)
    yield _CleanupRule(LEGAL, "requests", filed, closed)
    ended = vault.c.keep_until < now
    yield _CleanupRule(LEGAL, "vault", vault, ended & _is_unheld(vault.c.owner))
    is_archived = sa.exists().where(vault.c.owner == erasures.c.owner)
    finished = (erasures.c.stage == DONE) & (erasures.c.erased_at < before[LEGAL])
    yield _CleanupRule(LEGAL, "erasures", erasures, finished & ~is_archived)

    alive = subjects.c.wrapped_key.is_not(None) & _is_free(subjects.c.id)
    # The app may rely on an unexpired grant, so its proof is kept for the legal period.
    is_running = ((states.c.action == "granted") | SERVICES.is_not(None)) & (
        states.c.expires_at.is_(None) | (states.c.expires_at > now)
    )
    is_recent = (states.c.at >= before[OPERATIONAL]) | (is_running & (states.c.at >= before[LEGAL]))
    stale = ~sa.exists().where(states.c.subject_id == subjects.c.id, is_recent)
    visitors = (subjects.c.kind == "visitor") & (subjects.c.created_at < before[OPERATIONAL])
    yield _CleanupRule(OPERATIONAL, "stale visitors", subjects, alive & visitors & stale)
    # Contacts with no decisions, such as a guardian's address or someone who never confirmed.
    silent = subjects.c.kind.in_(("email", "phone")) & (subjects.c.sequence == 0)
    is_told = sa.exists().where(notifications.c.subject_id == subjects.c.id)
    unused = (
        silent & subjects.c.account_id.is_(None) & (subjects.c.created_at < before[OPERATIONAL])
    )
    is_guardian = sa.exists().where(schema.guardian_approvals.c.guardian_id == subjects.c.id)
    yield _CleanupRule(
        OPERATIONAL,
        "contacts who never decided",
        subjects,
        alive & unused & ~is_told & ~is_guardian,
    )
    gone = (subjects.c.unlinked_at < before[LEGAL]) & _is_unheld(subjects.c.former_ref)
    yield _CleanupRule(LEGAL, "deleted accounts", subjects, alive & gone)


def _is_free(subject_id: sa.ColumnElement[str]) -> sa.ColumnElement[bool]:
    """Return a condition that the subject has no restriction in this tenant and no legal hold.

    For an account, a hold in another tenant counts too.
    """
    held, same = _HELD, _SAME
    is_account = (same.c.kind == "user") & (held.c.kind == "user") & (same.c.ref == held.c.ref)
    elsewhere = sa.select(same.c.id).where(holds.c.subject_id == held.c.id, is_account, in_force())
    restricted = schema.restrictions.c.subject_id
    return (
        ~sa.exists().where(holds.c.subject_id == subject_id, in_force())
        & ~elsewhere.where(same.c.id == subject_id).exists()
        & ~sa.exists().where(restricted == subject_id)
    )


def _is_unheld(owner: sa.ColumnElement[str]) -> sa.ColumnElement[bool]:
    return ~sa.exists().where(holds.c.owner == owner, in_force())


def _count(rule: _CleanupRule) -> int:
    with committing_transaction() as store:
        return _count_in(store, rule)


def _count_in(store: Store, rule: _CleanupRule) -> int:
    query = store.select(rule.table, sa.func.count()).select_from(rule.table)
    return int(store.execute(query.where(rule.where)).scalar_one())


def _remove_batch(rule: _CleanupRule) -> int:
    """Remove one batch of a chore's rows, commit, and return how many there were."""
    table, key = rule.table, list(rule.table.primary_key)
    with committing_transaction() as store:
        query = store.select(table, *key).where(rule.where).limit(_BATCH).with_for_update(of=table)
        rows = store.rows(query)
        if table is subjects:
            pseudonyms.shred(store, [row.id for row in rows], "retention")
        elif rows:
            store.delete(
                table, sa.tuple_(*key).in_(rows) if key[1:] else key[0].in_(row[0] for row in rows)
            )
    return len(rows)
