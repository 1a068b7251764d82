"""Tracking the declared data that a transaction writes, for the write guard to check at commit."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import sqlalchemy as sa
from sqlalchemy.orm import InstanceState, Mapper, Session, SessionTransaction
from sqlalchemy.orm.attributes import instance_state

from ..core.audit.audit_log import checked_reason
from ..core.db import commit_hooks
from ..core.db.pending import is_within
from ..core.identity.tenants import current_tenant
from ..core.runtime import runtime
from .dataset import Dataset
from .empty_values import is_empty
from .model_columns import Key
from .registry import by_mapper, writing_app

#: Used in a set of attribute names, to mean the whole row.
ROW = "*"
_WHOLE, _NOTHING = frozenset([ROW]), frozenset[str]()
_SLOT = "flask_consent.writes"

waiver: ContextVar[str | None] = ContextVar("flask_consent.waiver", default=None)


class Change(NamedTuple):
    """A kind of write to a dataset. Rows that were written in the same way share one `Change`."""

    dataset: Dataset
    #: The attributes that got a new value, other than an empty one.
    stored: frozenset[str]
    #: The `stored` attributes, and those that were set to the value that they already had.
    touched: frozenset[str]
    #: None if the model has a tenant column, so that each row names its own tenant.
    tenant: str | None
    #: The reason that was given to `unguarded`.
    waiver: str | None
    savepoint: SessionTransaction | None


@dataclass
class Rows:
    """The rows that one `Change` applies to."""

    #: The rows by link and tenant. None stands for a bulk-inserted row with an unknown primary key.
    placed: dict[tuple[Any, Any], list[InstanceState[Any] | Key | None]] = field(
        default_factory=lambda: defaultdict(list)
    )
    #: The rows whose link or tenant has to be read from the database.
    unplaced: list[InstanceState[Any] | Key] = field(default_factory=list)


@dataclass
class Log:
    """The writes of one session's transaction that the write guard has yet to check."""

    changes: dict[Change, Rows] = field(default_factory=lambda: defaultdict(Rows))
    #: For each row of the current flush: whether it is new, and which attributes are set to SQL.
    flushing: dict[InstanceState[Any], tuple[bool, Collection[str]]] = field(default_factory=dict)
    #: The rows that the current flush only empties, which needs no consent.
    exempt: Collection[InstanceState[Any]] = ()
    #: Rows that a flush hook has changed inside `unguarded`, with the reason.
    waived: dict[InstanceState[Any], str] = field(default_factory=dict)


def change_to(
    session: Session, dataset: Dataset, stored: frozenset[str], touched: frozenset[str]
) -> Change:
    """Build a `Change` with the current tenant, `unguarded` reason and savepoint."""
    tenant = None if dataset.tenant else current_tenant(runtime())
    return Change(dataset, stored, touched, tenant, waiver.get(), session.get_nested_transaction())


def log_of(session: Session) -> Log:
    log: Log = session.info.get(_SLOT) or session.info.setdefault(_SLOT, Log())
    return log


def changes_in(session: Session) -> dict[Change, Rows]:
    return session.info[_SLOT].changes if _SLOT in session.info else {}


@contextmanager
def unguarded(reason: str) -> Iterator[None]:
    """Let the writes inside the block pass the write guard without consent.

    The session is flushed before and after the block, so that no other write is covered.
    """
    reason, db = checked_reason(reason), runtime().db
    session = None if db is None else db.session()
    if session is not None and session._flushing:
        before = _unflushed(session)
        with waiving(reason):
            yield
        changed = (one for one, now in _unflushed(session).items() if _differ(before.get(one), now))
        log_of(session).waived |= dict.fromkeys(changed, reason)
        return
    _flush(session)
    with waiving(reason):
        yield
        _flush(session)


@contextmanager
def waiving(reason: str | None) -> Iterator[None]:
    """Set the `unguarded` reason for the block, without flushing the session."""
    token = waiver.set(reason)
    try:
        yield
    finally:
        waiver.reset(token)


def _unflushed(session: Session) -> dict[InstanceState[Any], dict[str, Any]]:
    """Take a snapshot of the session's unflushed values.

    A flush hook cannot flush, so its writes are found by comparing two snapshots.
    """
    states = map(instance_state, (*session.new, *session.dirty))
    return {one: {name: one.dict.get(name) for name in one.committed_state} for one in states}


def _differ(before: dict[str, Any] | None, now: dict[str, Any]) -> bool:
    return before is None or any(before.get(name) is not value for name, value in now.items())


@contextmanager
def exempt(session: Session, rows: Iterable[object]) -> Iterator[None]:
    """Let a flush write placeholders into these objects without consent."""
    log = log_of(session)
    log.exempt = set(map(instance_state, rows))
    try:
        yield
    finally:
        log.exempt = ()


def _flush(session: Session | None) -> None:
    if session is not None:
        commit_hooks.flush(session)


def before_insert(mapper: Mapper[Any], connection: object, state: InstanceState[Any]) -> None:
    log_of(state.session).flushing[state] = True, ()  # type: ignore[arg-type]


def before_update(mapper: Mapper[Any], connection: object, state: InstanceState[Any]) -> None:
    """Note an updated row, and which of its attributes are set to SQL expressions.

    This cannot wait, because such an attribute has no history after the flush.
    """
    values = state.dict
    computed = [name for name in state.committed_state if _is_sql(values.get(name))]
    if state not in (log := log_of(state.session)).exempt:  # type: ignore[arg-type]
        log.flushing[state] = False, computed


def after_flush(session: Session, context: object) -> None:
    """Add the flushed rows to the session's log, grouped by what was written to them."""
    log: Log | None = session.info.get(_SLOT)
    if log is None or not log.flushing:
        return
    flushed, log.flushing = log.flushing, {}
    declared = by_mapper(writing_app(next(iter(flushed)).mapper))
    groups: dict[tuple[Dataset, frozenset[str], frozenset[str], str | None], Rows] = {}
    for state, (is_new, computed) in flushed.items():
        values, reason = state.dict, log.waived.pop(state, None) if log.waived else None
        for dataset in declared.get(state.mapper, ()):
            if not dataset.purposes:
                continue
            if not is_new:
                stored, touched = _updated(dataset, state, computed)
            else:
                stored = touched = _inserted(dataset, state) if dataset.needs else _WHOLE
            if not touched:
                continue
            group = dataset, stored, touched, reason
            if (rows := groups.get(group)) is None:
                with waiving(reason or waiver.get()):
                    change = change_to(session, dataset, stored, touched)
                rows = groups[group] = log.changes[change]
            try:
                place = values[dataset.link], dataset.tenant and values[dataset.tenant]
            except KeyError:
                rows.unplaced.append(state)
            else:
                rows.placed[place].append(state)


def after_rollback(session: Session, rolled_back: SessionTransaction) -> None:
    """Forget the writes of a transaction or savepoint that was rolled back."""
    if log := session.info.get(_SLOT):
        log.flushing.clear()
        log.waived.clear()
        for change in [one for one in log.changes if is_within(one.savepoint, rolled_back)]:
            del log.changes[change]


def after_transaction(session: Session, transaction: SessionTransaction) -> None:
    if transaction.parent is None:
        session.info.pop(_SLOT, None)


def everything(dataset: Dataset) -> frozenset[str]:
    """Return all guarded names, which count as stored when a row moves to another subject."""
    return frozenset(dataset.needs) | (_WHOLE if dataset.declared.purposes else _NOTHING)


def _inserted(dataset: Dataset, state: InstanceState[Any]) -> frozenset[str]:
    values, stored = state.dict, [ROW] if dataset.declared.purposes else []
    for name in dataset.needs:
        column = dataset.columns[name]
        if name not in values:  # It was set to SQL, or left for the database to fill.
            is_filled = column.server_default is None and name in state.expired_attributes
        else:
            is_chosen = column.server_default is None or name in state.committed_state
            is_filled = is_chosen and not is_empty(column, values[name])
        if is_filled:
            stored.append(name)
    return frozenset(stored)


def _updated(
    dataset: Dataset, state: InstanceState[Any], computed: Collection[str]
) -> tuple[frozenset[str], frozenset[str]]:
    """Return the `stored` and `touched` attributes of an updated row."""
    stored = {name for name in computed if name in dataset.columns}
    touched = set(stored)
    for name, before in state.committed_state.items():
        column, value = dataset.columns.get(name), state.dict.get(name)
        if column is not None and not is_empty(column, value):
            touched.add(name)
            if column.type.compare_values(value, before) is not True:
                stored.add(name)
    if dataset.self_filling and _has_changed(dataset, state, computed):
        stored |= dataset.self_filling
        touched |= dataset.self_filling
    return relevant(dataset, stored), relevant(dataset, touched)


def _has_changed(dataset: Dataset, state: InstanceState[Any], computed: Collection[str]) -> bool:
    """Return whether the flush sent an UPDATE for the row at all."""
    columns = (name for name in state.committed_state if name in dataset.columns)
    return bool(computed) or any(state.attrs[name].history.has_changes() for name in columns)


def relevant(dataset: Dataset, names: Collection[str]) -> frozenset[str]:
    """Reduce the attributes that an update fills to those that the write guard must check."""
    if dataset.link in names or dataset.tenant in names:
        return everything(dataset)
    is_row_changed = dataset.declared.purposes and set(names) - dataset.theirs
    return frozenset(dataset.needs.keys() & names) | (_WHOLE if is_row_changed else _NOTHING)


def _is_sql(value: object) -> bool:
    is_expression = isinstance(value, sa.ClauseElement) or hasattr(value, "__clause_element__")
    return is_expression and not isinstance(value, sa.Null)
