"""Planning and executing a removal, in rounds, until no rows from the app's hooks are left."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial

import sqlalchemy as sa
from sqlalchemy.orm import Session
from sqlalchemy.orm.attributes import instance_state

from ...core.audit.access_log_switch import without_access_log
from ...core.db import commit_hooks
from ...core.db.store import Store
from ...core.errors import SetupError
from ...core.identity import login_revocation
from ...core.identity.users import user_subject
from .. import continuum, write_tracking
from ..model_columns import Key
from ..registry import datasets
from . import version_rows
from .execution import execute
from .plan import HistoryStep, Outcome, Plan, Step, count
from .planner import Planner, SparedFields
from .writers import OrmWriter, SqlWriter

#: A function that tells a planner what to remove.
Selection = Callable[[Planner], None]
#: The number of rows, by model and then by outcome.
Summary = dict[str, dict[str, int]]

#: A hook may write a new row for each removed one, without end, so later rounds run no hooks.
_ROUNDS_WITH_HOOKS = 2
_MOST_ROUNDS = 10


def plan(store: Store, session: Session, select: Selection) -> Plan:
    """Return the plan that `remove` would carry out now. Nothing is written or locked."""
    planner = Planner(store, session, lock=False)
    select(planner)
    return planner.plan()


def remove(
    store: Store,
    session: Session,
    select: Selection,
    spared: SparedFields | None = None,
    *,
    with_hooks: bool = True,
) -> Summary:
    """Delete or empty the selected rows, and return the counts. The caller commits the session."""
    if not (declared := datasets(store.runtime)):
        return {}
    continuum.prepare_for_statements(session, declared[0].mapper)
    removal = _Removal(store, session, select, spared or {})
    with without_access_log():
        if with_hooks:
            commit_hooks.flush(session)
            _expire_relationships(session)
            sweep = partial(_removing_new_rows, store, session, select)
            commit_hooks.wrap_app_hooks(session, sweep)
        # Another user's missing consent must not stop the removal, for example when a hook lowers a
        # counter in their row.
        with write_tracking.waiving("A hook wrote this while data was being deleted."):
            removal.run(with_hooks=with_hooks)
    _expire_relationships(session)
    summary: Summary = defaultdict(dict)
    for (model, outcome), number in removal.counts.items():
        summary[model][outcome] = number
    return dict(summary)


class _Removal:
    """The state of one removal across its rounds."""

    def __init__(
        self, store: Store, session: Session, select: Selection, spared: SparedFields
    ) -> None:
        self._store, self._session, self._select = store, session, select
        #: Emptied rows are added to this, so that later rounds do not process them again.
        self._spared = dict(spared)
        self._all_names = {name for one in datasets(store.runtime) for name in one.columns}
        self.counts: Counter[tuple[str, Outcome]] = Counter()

    def plan(self) -> Plan:
        planner = Planner(self._store, self._session, self._spared, lock=True)
        self._select(planner)
        return planner.plan()

    def spare(self, table: sa.FromClause, key: Key) -> None:
        self._spared[table, key] = self._all_names

    def spare_all(self, steps: list[Step]) -> None:
        for step in steps:
            self.spare(step.row.entity.table, step.row.key)

    def run(self, *, with_hooks: bool) -> None:
        versions: list[HistoryStep] = []
        for round in range(_MOST_ROUNDS):
            found = self.plan()
            versions += found.history
            if round == 0:
                self.counts += found.history_counts
            if not (steps := _due_now(found.steps)):
                version_rows.apply_history_steps(self._session, versions)
                return
            is_account = any(step.row.is_account for step in steps)
            uses_orm = with_hooks and (round < _ROUNDS_WITH_HOOKS or is_account)
            self._execute(steps, (OrmWriter if uses_orm else SqlWriter)(self._session))
        raise SetupError(
            f"Rows of {steps[0].row.name} are written again each time that they are removed."
            " Is there a trigger that does so?"
        )

    def _execute(self, steps: list[Step], writer: SqlWriter) -> None:
        for step in steps:
            is_erased = step.row.is_account and step.outcome in ("deleted", "anonymized")
            if is_erased and isinstance(writer, OrmWriter):
                login_revocation.end(
                    self._store, user_subject(self._store.runtime, str(step.row.key[0]))
                )
        execute(self._store, self._session, steps, writer)
        writer.flush()  # Write what the app's `after_flush` hooks have changed.
        self.counts += count(steps)
        self.spare_all([step for step in steps if step.outcome in ("anonymized", "cleared")])


def _due_now(steps: list[Step]) -> list[Step]:
    """Return the steps for this round. Those that must wait for the app's hooks are left out.

    The account waits because a hook may write an audit row that points at it. Version rows wait
    because Continuum changes its newest versions again.
    """
    versions = {
        step for step in steps if step.row.mapper and continuum.versioned_mapper(step.row.mapper)
    }
    later = set(versions)
    waiting = [one for one in steps if one.row.is_account and one.outcome == "deleted"]
    while waiting:
        later.add(step := waiting.pop())
        waiting += [parent for parent in step.parents if parent not in later]
    return (
        [step for step in steps if step not in later]
        or [step for step in steps if step not in versions]
        or steps
    )


def _expire_relationships(session: Session) -> None:
    """Expire the loaded relationships, because they may contain removed rows.

    During a commit they stay loaded, for the app's `after_commit` hooks.
    """
    for row in () if commit_hooks.is_committing(session) else list(session):
        state = instance_state(row)
        if names := [one.key for one in state.mapper.relationships if one.key in state.dict]:
            session.expire(row, names)


@contextmanager
def _removing_new_rows(store: Store, session: Session, select: Selection) -> Iterator[None]:
    """Remove the selected rows that the app's `before_commit` hooks write, but no older rows."""
    removal, unflushed = _Removal(store, session, select, {}), list(session.new)
    before = removal.plan().steps
    yield
    session.flush()
    removal.spare_all(before)
    for state in map(instance_state, unflushed):
        if state.identity is not None:
            removal.spare(state.mapper.tables[0], state.identity)
    removal.run(with_hooks=False)
