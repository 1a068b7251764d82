"""Adding jobs to the queue, in the transaction that causes them."""

import hashlib
import secrets
from collections.abc import Iterable, Mapping
from datetime import datetime
from typing import Any

from .. import clock
from ..db.schema import jobs
from ..db.store import Store
from . import dispatch, runner


def enqueue(store: Store, name: str, *, at: datetime | None = None, **payload: Any) -> str:
    """Queue a job to run after the commit, or at `at`. Return its id."""
    return enqueue_many(store, name, [payload], at=at)[0]


def enqueue_many(
    store: Store, name: str, payloads: Iterable[Mapping[str, Any]], *, at: datetime | None = None
) -> list[str]:
    rows = [runner.new_job(secrets.token_hex(16), name, payload, at) for payload in payloads]
    store.insert(jobs, rows)
    ids = [row["id"] for row in rows]
    if ids and (at is None or at <= clock.now()):
        _start_after_commit(store, name, ids)
    return ids


def enqueue_once(
    store: Store, name: str, occasion: str, *, at: datetime | None = None, **payload: Any
) -> None:
    """Queue a job, unless one with the same name and `occasion` is already in the outbox.

    Use it in a handler, which may run more than once.
    """
    job_id = hashlib.sha256(f"{store.tenant}\0{name}\0{occasion}".encode()).hexdigest()[:32]
    store.insert_if_absent(jobs, runner.new_job(job_id, name, payload, at))
    if at is None or at <= clock.now():
        _start_after_commit(store, name, [job_id])


def enqueue_urgent(store: Store, name: str, **payload: Any) -> None:
    """Queue a job and run it right after the commit, before `commit()` returns.

    If it fails, it stays in the outbox and is retried later.
    """
    row = runner.new_job(secrets.token_hex(16), name, payload, None)
    store.insert(jobs, [row])
    store.pending.after_commit(lambda: runner.run_job(store.runtime, row["id"]))


def advance_schedule(store: Store, name: str) -> None:
    """Make a schedule due now. If it is running, it runs again."""
    job_id = runner.schedule_id(store.tenant, name)
    store.upsert(jobs, [runner.new_job(job_id, name, {}, None)])
    _start_after_commit(store, name, [job_id])


def clear_failure(store: Store, name: str) -> None:
    """Clear a schedule's stored error, after its work has succeeded in another way."""
    store.update(jobs, jobs.c.id == runner.schedule_id(store.tenant, name), error=None)


def _start_after_commit(store: Store, name: str, ids: list[str]) -> None:
    store.pending.after_commit(lambda: dispatch.start(store.runtime, name, ids))
