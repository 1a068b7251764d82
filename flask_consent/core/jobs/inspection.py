"""Inspecting the outbox and retrying failed jobs, across all tenants."""

from collections.abc import Sequence
from datetime import timedelta

import sqlalchemy as sa

from .. import clock
from ..db.schema import jobs
from ..db.store import Row
from ..runtime import Runtime
from .runner import across_tenants

_MOST_LISTED = 100


def counts(ext: Runtime, *, overdue_by: timedelta = timedelta()) -> Sequence[Row]:
    """Return a row for each job name: how many jobs are due, due later, and given up."""
    line = clock.now() - overdue_by
    groups = (jobs.c.run_at <= line, jobs.c.run_at > line, jobs.c.run_at.is_(None))
    query = sa.select(jobs.c.name, *(sa.func.count(sa.case((group, 1))) for group in groups))
    with across_tenants(ext) as store:
        return store.connection.execute(query.group_by(jobs.c.name).order_by(jobs.c.name)).all()


def failures(ext: Runtime) -> Sequence[Row]:
    """Return the jobs that have a stored error, up to `_MOST_LISTED` of them."""
    query = (
        sa.select(jobs).where(jobs.c.error.is_not(None)).order_by(jobs.c.name).limit(_MOST_LISTED)
    )
    with across_tenants(ext) as store:
        return store.connection.execute(query).all()


def retry(ext: Runtime, job_id: str | None) -> int:
    """Make one failed job, or all with None, due now with no attempts used. Return how many."""
    statement = jobs.update().where(jobs.c.error.is_not(None), jobs.c.lease.is_(None))
    if job_id is not None:
        statement = statement.where(jobs.c.id == job_id)
    with across_tenants(ext) as store:
        return store.connection.execute(statement.values(run_at=clock.now(), attempts=0)).rowcount
