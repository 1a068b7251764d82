"""A trial of an export, each withdrawal and an erasure on a few real users, which is rolled back.

It runs plain SQL, so none of the app's ORM hooks or handlers is called.
"""

from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from functools import partial
from itertools import islice

import sqlalchemy as sa
from sqlalchemy.orm import Session

from ...core.check_findings import Finding
from ...core.db.autocommit import is_autocommit, tables_without_rollback
from ...core.db.store import Store
from ...core.errors import ConsentError
from ...core.identity.subjects import Subject
from ...core.json_values import to_json_value
from ...personal_data.dataset import BATCH
from ...personal_data.deletion import run
from ...personal_data.deletion.planner import Planner
from ...personal_data.registry import datasets
from ..export import declared_rows

#: A user with more rows than this is skipped, because the rows are locked during the trial.
MOST_ROWS = 2000
_USERS_FOR_EACH_MODEL = 2


def run_trials(store: Store, session: Session, deleting_keys: Collection[str]) -> Iterator[Finding]:
    """Run the trials on a sample of users, and yield a finding for each one that fails."""
    connections = {one.connection(session) for one in datasets(store.runtime)} | {store.connection}
    obstacle = next(filter(None, map(_without_rollback, connections)), None)
    if not (can_undo := obstacle is None):
        yield Finding(f"Erasure was not rehearsed, because {obstacle} cannot roll back.", False)
    for user in _sample(store, session):
        trials: dict[str, Callable[[], object]] = {
            "An export": partial(_export, store, session, user)
        }
        selections = {"An erasure": partial(Planner.erase_user, user=user, tenant=None)}
        for key in sorted(deleting_keys):
            select = partial(Planner.erase_purpose, user=user, key=key, tenant=store.tenant)
            selections[f"Withdrawing from {key}"] = select
        for name, select in selections.items() if can_undo else ():
            trials[name] = partial(run.remove, store, session, select, with_hooks=False)
        for name, trial in trials.items():
            try:
                with _rolled_back(connections if can_undo else ()):
                    trial()
            except Exception as error:  # A custom column type can raise any exception.
                yield Finding(_described(name, error))


def _sample(store: Store, session: Session) -> list[Subject]:
    """Return a few owners of the oldest and the newest rows of each declared model."""
    declared, found = datasets(store.runtime), dict[Subject, None]()
    for dataset in declared:
        for order in (dataset.key, [column.desc() for column in dataset.key]):
            query = dataset.select(dataset.path.start).where(dataset.path.start.is_not(None))
            rows = dataset.connection(session).execute(query.order_by(*order).limit(BATCH))
            owners = dict.fromkeys(filter(None, dataset.owners(session, rows.mappings().all())))
            found |= dict.fromkeys(islice(owners, _USERS_FOR_EACH_MODEL))
    return [
        user
        for user in found
        if sum(one.count(session, one.of(user, None)) for one in declared) <= MOST_ROWS
    ]


def _export(store: Store, session: Session, user: Subject) -> None:
    for dataset in datasets(store.runtime):
        try:
            to_json_value(declared_rows(session, dataset, user, None))
        except Exception as error:
            error.add_note(dataset.name)
            raise


def _described(name: str, error: Exception) -> str:
    """Describe a failed trial, without the row values that the error may quote."""
    if isinstance(error, ConsentError):
        return str(error)
    cause = type(error).__name__
    if isinstance(error, sa.exc.DBAPIError):
        statement = " ".join(str(error.statement).split()[:3]).removesuffix(" SET")
        cause = f"{str(error.orig).splitlines()[0]} (in {statement})"
    model = "".join(f" of {one}" for one in getattr(error, "__notes__", ())[-1:])
    return f"{name}{model} would fail: {cause}."


@contextmanager
def _rolled_back(connections: Collection[sa.Connection]) -> Iterator[None]:
    savepoints = [connection.begin_nested() for connection in connections]
    try:
        yield
        for connection in connections:
            # Deferred constraints would only be checked by a commit, so check them now.
            if connection.dialect.name == "postgresql":
                connection.exec_driver_sql("SET CONSTRAINTS ALL IMMEDIATE")
    finally:
        for savepoint in savepoints:
            savepoint.rollback()


def _without_rollback(connection: sa.Connection) -> str | None:
    """Return what prevents a rollback on this connection, or None if nothing does.

    On SQLite, a savepoint undoes the writes even in autocommit mode.
    """
    if connection.dialect.name != "sqlite" and is_autocommit(connection):
        return "a database in AUTOCOMMIT"
    return next((f"the table {one}" for one in tables_without_rollback(connection)), None)
