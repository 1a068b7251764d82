"""The ways to get a `Store`, which differ in whose transaction it is and who commits."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar
from typing import TypeVar

import sqlalchemy as sa
from flask import has_request_context
from sqlalchemy.orm import Session

from ..identity.tenants import current_tenant, using_tenant
from ..request_state import request_state
from ..runtime import Runtime, log, runtime
from .columns import MARIADB
from .pending import TransactionState, transaction_state, transaction_state_if_any
from .sqlite import in_sqlite_transaction
from .store import Store

T = TypeVar("T")

_is_dry_run = ContextVar("flask_consent.rehearsing", default=False)


def host_transaction() -> AbstractContextManager[Store]:
    """The host's transaction, which the host commits. Without a host database, our own."""
    ext = runtime()
    if ext.db is None:
        return own_transaction(ext, ext.own_engine, current_tenant(ext))
    return nullcontext(store_for_session(ext, ext.db.session()))


def read_transaction(ext: Runtime | None = None) -> AbstractContextManager[Store]:
    """The host's transaction if one is open. A read never opens one that the host didn't."""
    ext = ext or runtime()
    if (db := ext.db) is None:
        return own_transaction(ext, ext.own_engine, current_tenant(ext))
    session = db.session()
    if not session.in_transaction() and isinstance(bind := session.get_bind(), sa.Engine):
        return own_transaction(ext, bind, current_tenant(ext))
    store = store_for_session(ext, session)
    return side_transaction(store) if store.pending.snapshot_is_stale else nullcontext(store)


@contextmanager
def committing_transaction() -> Iterator[Store]:
    """For our own routes and commands: commits at the end, and rolls back on an error."""
    with host_transaction() as store:
        session = store.pending.session
        try:
            yield store
            if session is not None and _is_dry_run.get():
                _discard(session)
            elif session is not None:
                session.commit()
        except BaseException:
            if session is not None:
                session.rollback()
            raise


def _discard(session: Session) -> None:
    """Roll back without calling the app's `after_rollback` hooks."""
    if (transaction := session.get_transaction()) is not None:
        transaction_state(session).is_loss_reported = True
        transaction.close()
        session.expire_all()


@contextmanager
def own_transaction(ext: Runtime, engine: sa.Engine, tenant: str) -> Iterator[Store]:
    """A transaction on a connection of our own."""
    pending = TransactionState()
    with engine.begin() as connection:
        yield Store(ext, connection, tenant, pending)
        if _is_dry_run.get():
            connection.rollback()
            return
    pending.run_callbacks()


@contextmanager
def dry_run_transactions() -> Iterator[None]:
    """Roll back wherever we would commit, so that not even a first use publishes or seals."""
    token = _is_dry_run.set(True)
    try:
        yield
    finally:
        _is_dry_run.reset(token)


def side_transaction(store: Store) -> AbstractContextManager[Store]:
    """A transaction of our own next to the host's, or that same one where none can be had."""
    session = store.pending.session
    if session is None or store.pending.holds_locks or in_sqlite_transaction(store.connection):
        return nullcontext(store)
    bind = session.get_bind()
    if not isinstance(bind, sa.Engine):  # a host's test that wraps everything in one transaction
        return nullcontext(store)
    return own_transaction(store.runtime, bind, store.tenant)


def commit_alone(work: Callable[[Store], T]) -> T:
    """Commit `work` and none of the host's changes.

    Where the host holds a lock that `work` needs, as any write does on SQLite, `work` joins its
    transaction instead, and in a request is done again afterwards unless the host has committed.
    """
    with read_transaction() as host, side_transaction(host) as store:
        result = work(store)
        # On MariaDB the host's snapshot will not show this, so later reads go beside it too.
        if store is not host and host.connection.dialect.name in MARIADB:
            host.mark_snapshot_stale()
        if store.pending.session is not None and has_request_context():
            uncommitted = request_state().uncommitted_writes
            uncommitted[work] = store.tenant
            store.pending.after_commit(lambda: uncommitted.pop(work, None))
        return result


def run_after_request(work: Callable[[Store], object]) -> None:
    """Write a log's rows once the request is over, or with no request at once. Never raises."""
    tenant = current_tenant(runtime())
    if has_request_context():
        request_state().deferred_writes.append((tenant, work))
        return
    with _logging_failure():
        commit_alone(work)


def report_uncommitted(*, ended_well: bool) -> None:
    """At the end of a request. One that failed is expected to drop what it had begun."""
    db = runtime().db
    if (
        db is not None
        and db.session.registry.has()
        and (pending := transaction_state_if_any(db.session()))
    ):
        if ended_well and not request_state().uncommitted_writes:
            pending.log_uncommitted()
        pending.is_loss_reported = True


def flush_deferred_writes() -> None:
    """At the end of a request: what `commit_alone` left with the host, then `afterwards`."""
    state = request_state()
    uncommitted, deferred = state.uncommitted_writes, state.deferred_writes
    if not uncommitted and not deferred:
        return
    state.uncommitted_writes, state.deferred_writes = {}, []
    if (db := runtime().db) is not None:
        # As Flask-SQLAlchemy is about to do. A rollback would expire what a stream has yet to read.
        (db.session.close if state.is_streamed else db.session.rollback)()
    for work, tenant in uncommitted.items():
        with using_tenant(tenant), committing_transaction() as store:
            work(store)
    for tenant, work in deferred:
        with _logging_failure(), using_tenant(tenant), committing_transaction() as store:
            work(store)


@contextmanager
def _logging_failure() -> Iterator[None]:
    try:
        yield
    except Exception:
        log.exception("An entry of the access or audit log could not be written.")


def store_for_session(ext: Runtime, session: Session) -> Store:
    return Store(ext, session.connection(), current_tenant(ext), transaction_state(session))
