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
from .pending import Pending, pending_if_any, pending_of
from .sqlite import in_sqlite_transaction
from .store import Store

T = TypeVar("T")

_rehearsing = ContextVar("flask_consent.rehearsing", default=False)


def joined() -> AbstractContextManager[Store]:
    """The host's transaction, which the host commits. Without a host database, our own."""
    app = runtime()
    if app.db is None:
        return separate(app, app.own_engine, current_tenant(app))
    return nullcontext(in_session(app, app.db.session()))


def reading(app: Runtime | None = None) -> AbstractContextManager[Store]:
    """The host's transaction if one is open. A read never opens one that the host didn't."""
    app = app or runtime()
    if (db := app.db) is None:
        return separate(app, app.own_engine, current_tenant(app))
    session = db.session()
    if not session.in_transaction() and isinstance(bind := session.get_bind(), sa.Engine):
        return separate(app, bind, current_tenant(app))
    store = in_session(app, session)
    return beside(store) if store.pending.snapshot_is_stale else nullcontext(store)


@contextmanager
def committed() -> Iterator[Store]:
    """For our own routes and commands: commits at the end, and rolls back on an error."""
    with joined() as store:
        session = store.pending.session
        try:
            yield store
            if session is not None and _rehearsing.get():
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
        pending_of(session).accounted_for = True
        transaction.close()
        session.expire_all()


@contextmanager
def separate(app: Runtime, engine: sa.Engine, tenant: str) -> Iterator[Store]:
    """A transaction on a connection of our own."""
    pending = Pending()
    with engine.begin() as connection:
        yield Store(app, connection, tenant, pending)
        if _rehearsing.get():
            connection.rollback()
            return
    pending.run_callbacks()


@contextmanager
def rehearsal() -> Iterator[None]:
    """Roll back wherever we would commit, so that not even a first use publishes or seals."""
    token = _rehearsing.set(True)
    try:
        yield
    finally:
        _rehearsing.reset(token)


def beside(store: Store) -> AbstractContextManager[Store]:
    """A transaction of our own next to the host's, or that same one where none can be had."""
    session = store.pending.session
    if session is None or store.pending.holds_locks or in_sqlite_transaction(store.connection):
        return nullcontext(store)
    bind = session.get_bind()
    if not isinstance(bind, sa.Engine):  # a host's test that wraps everything in one transaction
        return nullcontext(store)
    return separate(store.runtime, bind, store.tenant)


def commit_alone(work: Callable[[Store], T]) -> T:
    """Commit `work` and none of the host's changes.

    Where the host holds a lock that `work` needs, as any write does on SQLite, `work` joins its
    transaction instead, and in a request is done again afterwards unless the host has committed.
    """
    with reading() as host, beside(host) as store:
        result = work(store)
        # On MariaDB the host's snapshot will not show this, so later reads go beside it too.
        if store is not host and host.connection.dialect.name in MARIADB:
            host.mark_snapshot_stale()
        if store.pending.session is not None and has_request_context():
            uncommitted = request_state().uncommitted_writes
            uncommitted[work] = store.tenant
            store.pending.after_commit(lambda: uncommitted.pop(work, None))
        return result


def afterwards(work: Callable[[Store], object]) -> None:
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
    if db is not None and db.session.registry.has() and (pending := pending_if_any(db.session())):
        if ended_well and not request_state().uncommitted_writes:
            pending.report_loss()
        pending.accounted_for = True


def settle() -> None:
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
        with using_tenant(tenant), committed() as store:
            work(store)
    for tenant, work in deferred:
        with _logging_failure(), using_tenant(tenant), committed() as store:
            work(store)


@contextmanager
def _logging_failure() -> Iterator[None]:
    try:
        yield
    except Exception:
        log.exception("An entry of the access or audit log could not be written.")


def in_session(app: Runtime, session: Session) -> Store:
    return Store(app, session.connection(), current_tenant(app), pending_of(session))
