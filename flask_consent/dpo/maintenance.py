"""The chores that a DPO can start from the overview."""

from ..core import audit, clock, tenant_settings
from ..core.audit import Actor
from ..core.jobs.model import Handler
from ..core.jobs.outbox import enqueue_once
from ..core.schema import jobs
from ..core.store import Store
from ..core.transactions import committed
from ..ledger import verifying


def start_verification(store: Store, actor: Actor) -> None:
    enqueue_once(store, "verification", "")
    audit.write(store, [audit.Event("ledger.verify")], actor)


def retry_jobs(store: Store, actor: Actor) -> None:
    failed = jobs.c.error.is_not(None) & jobs.c.lease.is_(None)
    store.update(jobs, failed, run_at=clock.now(), attempts=0)
    audit.write(store, [audit.Event("jobs.retry")], actor)


def _verify() -> None:
    with committed() as store:
        faults = len(verifying.verify(store).faults)
    with committed() as store:
        tenant_settings.note_run(store, tenant_settings.LAST_VERIFICATION, faults)


HANDLERS = {"verification": Handler(_verify)}
