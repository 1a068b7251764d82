"""Maintenance tasks that a DPO can start from the overview page."""

from ..core import clock
from ..core.audit import audit_log
from ..core.audit.audit_log import Actor
from ..core.db.schema import jobs
from ..core.db.store import Store
from ..core.db.transactions import committing_transaction
from ..core.identity import tenant_settings
from ..core.jobs.model import Handler
from ..core.jobs.outbox import enqueue_once
from ..ledger import verification


def start_verification(store: Store, actor: Actor) -> None:
    """Queue a job that verifies the tenant's ledger."""
    enqueue_once(store, "verification", "")
    audit_log.write(store, [audit_log.Event("ledger.verify")], actor)


def retry_jobs(store: Store, actor: Actor) -> None:
    """Make the tenant's failed jobs due again, except those that a worker has claimed."""
    failed = jobs.c.error.is_not(None) & jobs.c.lease.is_(None)
    store.update(jobs, failed, run_at=clock.now(), attempts=0)
    audit_log.write(store, [audit_log.Event("jobs.retry")], actor)


def _verify() -> None:
    with committing_transaction() as store:
        faults = len(verification.verify(store).faults)
    with committing_transaction() as store:
        tenant_settings.note_run(store, tenant_settings.LAST_VERIFICATION, faults)


HANDLERS = {"verification": Handler(_verify)}
