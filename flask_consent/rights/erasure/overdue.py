"""Finding overdue erasures, for the `check` command and the console."""

from dataclasses import dataclass
from datetime import datetime, timedelta

import sqlalchemy as sa

from ...core import clock
from ...core.db.schema import dpo_requests, erasures, jobs
from ...core.db.store import Store
from ...core.identity import pseudonyms
from ...personal_data.handlers import current_owner
from .erasure_requests import DONE, REQUESTED, is_held

#: How long a due erasure may wait for a job runner before it is reported.
GRACE = timedelta(hours=1)
_MOST = 100


@dataclass(frozen=True)
class Overdue:
    id: str
    #: The pseudonym.
    subject_id: str
    due_at: datetime
    #: Why the last attempt failed, or None if no runner has tried it.
    error: str | None


def overdue(store: Store) -> list[Overdue]:
    """Return the tenant's erasures that have failed, or have been due for longer than `GRACE`.

    One that is waiting for a legal hold to end is left out.
    """
    now, errors, found = clock.now(), _errors(store), []
    is_late = (erasures.c.due_at <= now - GRACE) | erasures.c.id.in_(list(errors))
    query = store.select(erasures).where(
        erasures.c.stage != DONE, erasures.c.due_at <= now, is_late
    )
    for row in store.rows(query.order_by(erasures.c.due_at).limit(_MOST)):
        subject = current_owner(store, pseudonyms.get(store, row.subject_id))
        if not (row.stage == REQUESTED and subject and is_held(store, subject)):
            found.append(Overdue(row.id, row.subject_id, row.due_at, errors.get(row.id)))
    return found


def _errors(store: Store) -> dict[str, str]:
    """Return the errors of failed jobs, by erasure id.

    The job for a DPO's request stores the request's id, so its erasure has to be looked up.
    """
    failed = store.select(jobs).where(
        jobs.c.error.is_not(None), jobs.c.name.in_(("erasure", "request.erase"))
    )
    errors = {job.payload["id"]: job.error for job in store.rows(failed.limit(_MOST))}
    filed = sa.select(dpo_requests.c.id, dpo_requests.c.erasure_id).where(
        dpo_requests.c.id.in_(list(errors))
    )
    return errors | {row.erasure_id: errors[row.id] for row in store.rows(filed) if row.erasure_id}
