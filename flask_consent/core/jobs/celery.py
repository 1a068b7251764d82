"""Running the same handlers on the host's Celery. A message carries a job's id and nothing else."""

from typing import Any

from ..runtime import Runtime
from . import runner
from .model import Jobs

SWEEP_SECONDS = 60
_MOST_PER_SWEEP = 5000


def connect(ext: Runtime, celery: Any) -> None:
    def run_job(job_id: str) -> None:
        runner.run_job(ext, job_id)

    def sweep() -> None:
        """Sends what no message is on its way for: retries, schedules, a dead worker's job."""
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
