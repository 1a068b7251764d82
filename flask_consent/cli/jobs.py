"""The `jobs` commands, which list jobs, run them, and retry those that failed."""

import sys
import time
from collections import Counter

import click
import sqlalchemy as sa

from ..core.jobs import dispatch, inspection
from ..core.runtime import runtime
from .common import in_app, one_line, pluralize, with_tenant_prefix

WATCH_SECONDS = 5


@click.group(invoke_without_command=True)
@click.pass_context
def jobs(context: click.Context) -> None:
    """Show the jobs that wait or have failed, run them, or retry them."""
    if context.invoked_subcommand is None:
        _show()


@in_app
def _show() -> None:
    lines = [
        f"{name}: {due:,} due, {later:,} later, {dead:,} given up"
        for name, due, later, dead in inspection.counts(runtime())
    ]
    for job in inspection.failures(runtime()):
        fate = f"next at {job.run_at:%Y-%m-%d %H:%M} UTC" if job.run_at else "given up"
        lines.append(
            with_tenant_prefix(
                job.tenant,
                f"{job.id} {job.name}, {pluralize(job.attempts, 'attempt')}, {fate}: {job.error}",
            )
        )
    click.echo("\n".join(lines) or "There are no jobs.")


@jobs.command()
@click.option(
    "--watch", is_flag=True, help="Keep running, and look for new jobs every few seconds."
)
@in_app
def run(watch: bool) -> None:
    """Run whatever is due, schedules included."""
    if not watch:
        if failed := _run_once(quiet=False):
            raise click.ClickException(
                f"{pluralize(failed, 'job')} failed. `flask consent jobs` says why."
            )
        return
    while True:
        try:
            _run_once(quiet=True)
        except sa.exc.SQLAlchemyError as error:  # keep running: the outage may be temporary
            click.echo(one_line(error), err=True)
        time.sleep(WATCH_SECONDS)


@jobs.command()
@click.argument("job_id", required=False)
@in_app
def retry(job_id: str | None) -> None:
    """Make one failed job due again, or all of them."""
    count = inspection.retry(runtime(), job_id)
    if job_id and not count:
        raise click.ClickException(f"There is no failed job {job_id}.")
    click.echo(f"{pluralize(count, 'job')} will run again.")


def _run_once(*, quiet: bool) -> int:
    outcomes: Counter[bool] = Counter()

    def progress(succeeded: bool) -> None:
        outcomes[succeeded] += 1
        if sys.stderr.isatty():
            click.echo(f"{outcomes.total():,} jobs\r", nl=False, err=True)

    dispatch.run_due(runtime(), progress)
    if outcomes or not quiet:
        click.echo(f"{pluralize(outcomes[True], 'job')} done, {outcomes[False]:,} failed.")
    return outcomes[False]
