"""The write guard: refusing a commit that stores declared data without its consent."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from typing import Any

import sqlalchemy as sa
from sqlalchemy.orm import InstanceState, Session, SessionTransaction

from ..catalog.current import cached_catalog, current_catalog
from ..core import clock, retention_periods
from ..core.audit import audit_log
from ..core.audit.metrics import report_event
from ..core.db import commit_hooks
from ..core.db.batches import batched
from ..core.db.pending import transaction_state
from ..core.db.sqlite import in_sqlite_transaction
from ..core.db.store import Store
from ..core.db.transactions import host_transaction
from ..core.errors import DataRefused
from ..core.identity import pseudonyms
from ..core.identity.subjects import Subject
from ..core.identity.tenants import current_tenant, using_tenant
from ..core.runtime import Runtime, runtime_if_any
from ..ledger.bulk_check import lock_consent_states
from ..ledger.consent_state import ConsentState
from . import withdrawal
from .dataset import Dataset
from .empty_values import is_empty
from .model_columns import Key, among
from .registry import datasets, writing_app
from .write_tracking import ROW, Change, Rows, changes_in

_COMMITTING = "flask_consent.committing"


@dataclass(frozen=True)
class UserChange:
    """A change to some of one user's rows."""

    change: Change
    user: Subject
    rows: Sequence[InstanceState[Any] | Key | None]

    def row_keys(self) -> list[Key]:
        """Return the primary keys of the rows, where they are known."""
        found = (row.identity if isinstance(row, InstanceState) else row for row in self.rows)
        return [key for key in found if key is not None]


def before_commit(session: Session) -> None:
    """Flush, and then check the transaction's writes against the users' consents.

    This runs after the app's own hooks, because they would see no new objects after the flush.
    """
    session.flush()
    _check(session, may_delete=True)
    session.info[_COMMITTING] = not session.in_nested_transaction()


def after_flush(session: Session, context: object) -> None:
    """Check what the commit flushes after `before_commit`, such as an `after_flush` hook's rows."""
    if session.info.get(_COMMITTING):
        _check(session, may_delete=False)


def before_savepoint(session: Session, transaction: SessionTransaction) -> None:
    """Begin a real transaction on SQLite before a savepoint is created.

    Python's sqlite3 sends no BEGIN before a SAVEPOINT, so releasing the savepoint would commit.
    """
    ext = runtime_if_any() if transaction.nested else None
    if ext is None or transaction.parent is None:
        return
    by_bind = {session.get_bind(one.mapper): one.mapper for one in datasets(ext) if one.purposes}
    for bind, mapper in by_bind.items():
        if bind.dialect.name == "sqlite":
            connection = transaction.parent.connection(mapper)
            if not in_sqlite_transaction(connection):
                connection.exec_driver_sql("BEGIN")


def after_transaction(session: Session, transaction: SessionTransaction) -> None:
    if transaction.parent is None:
        session.info.pop(_COMMITTING, None)


def before_bulk_insert(ext: Runtime, session: Session, new: dict[Change, Rows]) -> None:
    """Run the users' pending withdrawal deletions before a bulk insert.

    Afterwards, the new rows could not be told apart from those that are due for deletion.
    """
    for tenant, user_changes in _changes_by_tenant(ext, session, new).items():
        with using_tenant(tenant), _store(ext, session, user_changes[0].change.dataset) as store:
            current_catalog(store)
            if withdrawal.due_deletions(store, {user_change.user for user_change in user_changes}):
                earlier = _changes_by_tenant(ext, session, changes_in(session))[tenant]
                _run_due_deletions(store, session, earlier + user_changes, None)


def _check(session: Session, *, may_delete: bool) -> None:
    changes = changes_in(session)
    if not changes:
        return
    ext = writing_app(next(iter(changes)).dataset.mapper)
    for tenant, user_changes in _changes_by_tenant(ext, session, changes).items():
        with using_tenant(tenant), _store(ext, session, user_changes[0].change.dataset) as store:
            keys = {key for one in user_changes for key in one.change.dataset.purposes}
            states = lock_consent_states(
                store, {user_change.user.name for user_change in user_changes}, keys
            )
            _require_consent(store, session, user_changes, states)
            if may_delete:
                with commit_hooks.shown_after_commit(ext, session):
                    _run_due_deletions(store, session, user_changes, states)
    changes.clear()


def _require_consent(
    store: Store, session: Session, user_changes: list[UserChange], states: dict[str, ConsentState]
) -> None:
    """Raise `DataRefused` if a write lacks consent. Inside `unguarded`, audit the write instead."""
    nobody = ConsentState(cached_catalog(store) or current_catalog(store), {}, clock.now())
    refused: dict[Subject, set[str]] = defaultdict(set)
    waived: dict[tuple[Subject, str, str], set[str]] = defaultdict(set)
    for user_change in user_changes:
        change, state = user_change.change, states.get(user_change.user.name, nobody)
        lacking = {
            key for key in change.dataset.keys_for(change.stored) if not state.may_process(key)
        }
        if lacking := lacking and lacking & _still_needed(session, user_change):
            if change.waiver:
                waived[user_change.user, change.waiver, change.dataset.name] |= lacking
            else:
                refused[user_change.user] |= lacking
    if refused:
        report_event("denial", store.tenant, reason="write")
        raise DataRefused(refused)
    rows = pseudonyms.get_or_create(store, {user for user, _, _ in waived}) if waived else {}
    events = [
        audit_log.Event(
            "write.unguarded",
            rows[user],
            model,
            {"reason": reason, "missing": sorted(keys)},
            retention_periods.OPERATIONAL,
        )
        for (user, reason, model), keys in waived.items()
    ]
    audit_log.write(store, events)


def _still_needed(session: Session, user_change: UserChange) -> frozenset[str]:
    """Return the keys that the rows need for the data that they hold now.

    Since the write, they may have been deleted, cleared or given to another user.
    """
    dataset, stored = user_change.change.dataset, user_change.change.stored
    if None in user_change.rows:
        return dataset.keys_for(stored)
    fields = {name: dataset.columns[name] for name in stored - {ROW}}
    query = dataset.select(*dataset.key, *fields.values()).where(dataset.of(user_change.user, None))
    held: set[str] = set()
    for keys in batched(user_change.row_keys()):
        found = dataset.connection(session).execute(query.where(among(dataset.key, keys)))
        for row in found.mappings():
            held |= stored & {ROW}
            held |= {name for name, column in fields.items() if not is_empty(column, row[column])}
        if held == stored:
            break
    return dataset.keys_for(frozenset(held))


def _run_due_deletions(
    store: Store,
    session: Session,
    user_changes: list[UserChange],
    states: dict[str, ConsentState] | None,
) -> None:
    """Run pending withdrawal deletions now, so that their job cannot delete the new data later."""
    for user, owed in withdrawal.due_deletions(
        store, {user_change.user for user_change in user_changes}
    ).items():
        spared: dict[tuple[sa.FromClause, Key], set[str]] = defaultdict(set)
        due: set[str] = set()
        state = None if states is None else states.get(user.name)
        for user_change in (
            user_change for user_change in user_changes if user_change.user == user
        ):
            dataset, touched = user_change.change.dataset, user_change.change.touched
            due |= owed & dataset.keys_for(touched)
            for key in user_change.row_keys():
                spared[dataset.mapper.tables[0], key] |= touched
        renewed = {key for key in due if state and state.is_granted(key)}
        withdrawal.run_due_deletions(
            store, session, user, due if states is None else renewed, spared, renewed
        )


def _changes_by_tenant(
    ext: Runtime, session: Session, changes: dict[Change, Rows]
) -> dict[str, list[UserChange]]:
    """Split the changes by the user who owns the rows, and group them by tenant."""
    found: dict[str, list[UserChange]] = defaultdict(list)
    for change, rows in changes.items():
        places = list(_places(session, change.dataset, rows))
        owners = change.dataset.path.owners(session, {link for link, _, _ in places})
        for link, named, placed in places:
            if link in owners:
                tenant = change.tenant or (current_tenant(ext) if named is None else str(named))
                found[tenant].append(UserChange(change, owners[link], placed))
    return found


def _places(session: Session, dataset: Dataset, rows: Rows) -> Iterator[tuple[Any, Any, Any]]:
    """Yield each link and tenant with its rows. Query them for rows where they are not known."""
    for (link, tenant), placed in rows.placed.items():
        yield link, tenant, placed
    unplaced = (row.identity if isinstance(row, InstanceState) else row for row in rows.unplaced)
    grouped = defaultdict(list)
    for keys in batched(key for key in unplaced if key is not None):
        tenants = [dataset.columns[dataset.tenant]] if dataset.tenant else []
        query = dataset.select(*dataset.key, dataset.path.start, *tenants)
        for row in (
            dataset.connection(session).execute(query.where(among(dataset.key, keys))).mappings()
        ):
            place = row[dataset.path.start], row[tenants[0]] if tenants else None
            grouped[place].append(dataset.key_of(row))
    for (link, tenant), keys in grouped.items():
        yield link, tenant, keys


def _store(ext: Runtime, session: Session, dataset: Dataset) -> AbstractContextManager[Store]:
    """Return a store in the writing session's transaction, if that can reach our tables.

    Otherwise use the transaction of the app's `db.session`.
    """
    if ext.db is not None and session is not ext.db.session():
        connection = dataset.connection(session)
        if connection.engine.url == ext.db.engine.url:
            return nullcontext(
                Store(ext, connection, current_tenant(ext), transaction_state(session))
            )
    return host_transaction()
