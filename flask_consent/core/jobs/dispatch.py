"""Getting jobs run: in a thread after the request that caused them, on Celery, or on demand.

All of it is only a hurry. A job that nothing here reaches stays in the outbox for `run_due`.
"""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from contextvars import ContextVar
from datetime import timedelta
from functools import partial

import sqlalchemy as sa
from flask import has_request_context

from .. import clock
from ..errors import SetupError
from ..request_state import request_state
from ..runtime import Runtime, log
from . import runner
from .model import Jobs

THREADS = 4
#: How often, at most, a web process looks for jobs that have become due.
LOOK_EVERY = timedelta(minutes=1)
_PAGE = 200

#: Whether the jobs that a job adds are started too: in `run_due` the loop finds them by itself.
_follows_up: ContextVar[bool | None] = ContextVar("flask_consent.follows_up", default=None)


def start(ext: Runtime, name: str, ids: list[str]) -> None:
    """For jobs that have just been committed."""
    jobs = ext.part(Jobs)
    if name not in jobs.ready() or _follows_up.get() is False:
        return
    if has_request_context():
        state = request_state()
        state.job_ids = [*(state.job_ids or ()), *ids]
    elif jobs.send is not None:
        _send(jobs.send, ids)
    elif _follows_up.get():
        _in_background(ext, ids)


def after_request(ext: Runtime) -> None:
    state = request_state()
    ids, state.job_ids = state.job_ids, None
    if ids is None:
        return
    if (send := ext.part(Jobs).send) is not None:
        _submit(ext, lambda: _send(send, ids))  # a broker that is down must not hold the request
    elif ext.settings.background_jobs and _has_threads(ext):
        _in_background(ext, ids)


def look_for_due_jobs(ext: Runtime) -> None:
    """Run due erasures and retries in a thread, so that an app with no cron keeps its dates."""
    jobs, now = ext.part(Jobs), clock.now()
    if jobs.looked_at is None or abs(now - jobs.looked_at) >= LOOK_EVERY:
        jobs.looked_at = now
        if jobs.send is None and ext.settings.background_jobs and _has_threads(ext):
            _submit(ext, partial(_run_overdue, ext))


def run_due(ext: Runtime, progress: Callable[[bool], object] = lambda succeeded: None) -> int:
    """Run until nothing is due. Returns how many jobs succeeded."""
    finish_background(ext)
    token, succeeded = _follows_up.set(False), 0
    try:
        runner.add_schedules(ext)
        while ids := runner.due(ext, limit=_PAGE):
            for outcome in (runner.run_job(ext, job_id) for job_id in ids):
                if outcome is not None:
                    succeeded += outcome
                    progress(outcome)
    finally:
        _follows_up.reset(token)
    return succeeded


def finish_background(ext: Runtime) -> None:
    futures = ext.part(Jobs).futures
    while running := [future for future in futures.copy() if not future.done()]:
        wait(running)


def _run_overdue(ext: Runtime) -> None:
    """Schedules are left to a runner, since retention should not start because of a request."""
    _follows_up.set(True)
    try:
        ids = runner.due(ext, limit=_PAGE, schedules=False)
    except SetupError:  # the first request has logged it
        return
    for job_id in ids:
        runner.run_job(ext, job_id)


def _has_threads(ext: Runtime) -> bool:
    """In-memory SQLite is one connection, which a second thread would share mid-transaction."""
    engine = ext.db.engine if ext.db else ext.own_engine
    return isinstance(engine, sa.Engine) and not isinstance(
        engine.pool, sa.StaticPool | sa.SingletonThreadPool
    )


def _in_background(ext: Runtime, ids: list[str]) -> None:
    def run(job_id: str) -> None:
        _follows_up.set(True)
        runner.run_job(ext, job_id)

    for job_id in ids:
        _submit(ext, partial(run, job_id))


def _submit(ext: Runtime, work: Callable[[], None]) -> None:
    def logged() -> None:
        try:
            work()
        except Exception:
            log.exception("A job could not be started. It stays in the outbox.")

    jobs = ext.part(Jobs)
    if jobs.pool is None or jobs.pool[0] != os.getpid():  # threads do not survive a fork
        jobs.pool, jobs.futures = (os.getpid(), ThreadPoolExecutor(THREADS, "flask_consent")), set()
    with suppress(RuntimeError):  # the process is ending
        future = jobs.pool[1].submit(logged)
        jobs.futures.add(future)
        future.add_done_callback(jobs.futures.discard)


def _send(send: Callable[[str], object], ids: list[str]) -> None:
    try:
        for job_id in ids:
            send(job_id)
    except Exception as error:
        log.error("Celery did not take a job (%s). It stays in the outbox.", type(error).__name__)
