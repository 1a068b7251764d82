"""Running jobs on the app's Celery. A message contains only the id of a job."""

from typing import Any

from ..runtime import Runtime
from . import runner
from .model import Jobs

SWEEP_SECONDS = 60
_MOST_PER_SWEEP = 5000


def connect(ext: Runtime, celery: Any) -> None:
    """Register our tasks and the periodic sweep with Celery, and send jobs there from now on."""

    def run_job(job_id: str) -> None:
        runner.run_job(ext, job_id)

    def sweep() -> None:
        """Send the due jobs that have no message: retries, schedules and jobs of dead workers."""
        runner.add_schedules(ext)
        for job_id in runner.due(ext, limit=_MOST_PER_SWEEP):
            job.delay(job_id)

    options = {"shared": False, "ignore_result": True, "lazy": False}
    job = celery.task(run_job, name="flask_consent.run_job", **options)
    sweeper = celery.task(sweep, name="flask_consent.sweep", **options)
    celery.add_periodic_task(
        SWEEP_SECONDS, sweeper.s(), name="flask_consent.sweep", expires=SWEEP_SECONDS
    )
    ext.part(Jobs).send = job.delay
