"""Writing a plan's updates and deletions: through the ORM, or as plain SQL with no hooks."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from typing import Any, cast

import sqlalchemy as sa
from sqlalchemy.orm import MANYTOONE, Session, UOWTransaction
from sqlalchemy.orm.attributes import History, flag_modified, instance_state
from sqlalchemy.orm.base import PASSIVE_OFF

from ...core.db import commit_hooks
from ...core.db.host_rows import object_from, select_row
from .. import write_tracking
from ..model_columns import Column, Key, key_in
from ..sealed_type import EncryptedValue
from .plan import Row

#: The new values of some rows of one class.
Changes = Mapping[Row, Mapping[Column, Any]]

_MOST_UNFLUSHED = 20_000
_NOT_LOADED = ("dynamic", "write_only", "noload", "raise", "raise_on_sql", None)


class SqlWriter:
    """A writer that runs plain SQL on the session's connection, so that no ORM hook is called."""

    def __init__(self, session: Session) -> None:
        self._session = session

    def prepare_deletion(self, rows: Sequence[Row]) -> None:
        """Prepare rows for deletion. Call this before deleting any row that points at them."""

    def update(self, changes: Changes, *, only_unlinks: bool) -> None:
        """Write new values to rows of one class.

        With `only_unlinks`, `onupdate` columns keep their values, because the rows may belong to
        other people.
        """
        for table in _tables(next(iter(changes))):
            here = {
                row: {one: value for one, value in values.items() if one.table is table}
                for row, values in changes.items()
            }
            kept = {one: one for one in table.c if only_unlinks and one.onupdate is not None}
            self._execute(table.update().values(kept), {r: v for r, v in here.items() if v})

    def flush(self) -> None:
        """Write the updates that are still pending."""

    def delete(self, rows: Sequence[Row]) -> None:
        for table in reversed(_tables(rows[0])):
            self._execute(table.delete(), {row: {} for row in rows})

    def _execute(self, statement: sa.Update | sa.Delete, changes: Changes) -> None:
        alike: dict[tuple[Any, ...], list[dict[str, Any]]] = defaultdict(list)
        # A DELETE names its parameters as the ORM does, because Continuum expects those names.
        prefix = "" if isinstance(statement, sa.Delete) else "where_"
        for row, values in changes.items():
            table = cast(sa.Table, statement.table)
            key = tuple(one for one in row.entity.key if one.table is table) or table.primary_key
            given = tuple(one for one in key if row.values[one] is not None)
            found_by = {prefix + one.key: row.values[one] for one in given}
            new = {one.key: value for one, value in values.items()}
            alike[row.entity, tuple(key), given, frozenset(new)].append(found_by | new)
        for (entity, key, given, _), parameters in alike.items():
            where = (
                one == sa.bindparam(prefix + one.key) if one in set(given) else one.is_(None)
                for one in key
            )
            entity.connection(self._session).execute(statement.where(*where), parameters)


class OrmWriter(SqlWriter):
    """A writer that changes the app's objects, so that its hooks run and see the old values.

    The plan already covers every related row, so the ORM is stopped from following relationships.
    """

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._prepared: list[Any] = []
        self._updated: list[Any] = []

    def prepare_deletion(self, rows: Sequence[Row]) -> None:
        """Load the collections that a hook would find loaded after `session.delete`."""
        related = rows[0].mapper.relationships if rows[0].mapper else ()
        names = [one.key for one in related if one.cascade.delete and one.lazy not in _NOT_LOADED]
        for found in self._objects(rows).values() if names else ():
            self._prepared.append(found)
            for name in names:
                getattr(found, name)

    def update(self, changes: Changes, *, only_unlinks: bool) -> None:
        first = next(iter(changes))
        if (mapper := first.mapper) is None:
            super().update(changes, only_unlinks=only_unlinks)
            return
        names = {column: one.key for one in mapper.column_attrs for column in one.columns}
        self_filling = [name for column, name in names.items() if getattr(column, "onupdate", None)]
        with self._session.no_autoflush:
            for row, found in self._objects(list(changes)).items():
                values = {names[one]: value for one, value in changes[row].items() if one in names}
                _assign(found, values)
                # Mark these columns as changed, so that their `onupdate` does not fill them.
                for name in (name for name in self_filling if only_unlinks or name in values):
                    if not instance_state(found).attrs[name].history.has_changes():
                        flag_modified(found, name)
                self._updated.append(found)
        unmapped = {
            row: {one: value for one, value in values.items() if one not in names}
            for row, values in changes.items()
        }
        super().update(unmapped, only_unlinks=True)
        if len(self._updated) > _MOST_UNFLUSHED:
            self.flush()

    def flush(self) -> None:
        """Flush all updates at once, so that a hook which reads a related row finds it emptied."""
        updated, self._updated = self._updated, []
        with write_tracking.exempt(self._session, updated):
            commit_hooks.flush(self._session)
        for values in (instance_state(one).dict for one in updated):
            values.update(
                {name: None for name in values if isinstance(values[name], EncryptedValue)}
            )

    def delete(self, rows: Sequence[Row]) -> None:
        if (mapper := rows[0].mapper) is None:
            super().delete(rows)
            return
        session, objects = self._session, self._objects(rows)
        parents = [one for one in mapper.relationships if one.direction is MANYTOONE]
        for one in parents if commit_hooks.has_app_hooks(session) else ():
            for found in objects.values() if one.lazy not in _NOT_LOADED else ():
                # Load the parent now, because it may be deleted before the commit.
                getattr(found, one.key)
        with _deleted_alone(session, list(objects.values())):
            commit_hooks.flush(session)
        # A hook may have turned the deletion into a soft one.
        if left := {row: one for row, one in objects.items() if instance_state(one).persistent}:
            super().delete(list(left))
            for found in left.values():
                session.expunge(found)

    def _objects(self, rows: Sequence[Row]) -> dict[Row, Any]:
        """Load the ORM object of each row. A row that a hook has already deleted is left out."""
        entity, mapper = rows[0].entity, rows[0].mapper
        assert mapper is not None
        by_key: dict[Key, Row] = {row.key: row for row in rows}
        query = select_row(mapper).where(entity.having(list(by_key)))
        return {
            by_key[key_in(values, entity.key)]: object_from(self._session, mapper, values)
            for values in entity.connection(self._session).execute(query).mappings().all()
        }


def _tables(row: Row) -> list[sa.Table]:
    return cast(list[sa.Table], row.mapper.tables) if row.mapper else row.entity.tables


def _assign(found: object, values: Mapping[str, Any]) -> None:
    """Set attributes so that their listeners run, but no validator can refuse or alter a value."""
    state = instance_state(found)
    old = {name: state.dict.get(name) for name in values}
    for name, value in values.items():
        with suppress(Exception):
            setattr(found, name, value)
    for name, value in values.items():
        if state.dict.get(name) is not value:
            flag_modified(found, name)
            state.committed_state[name], state.dict[name] = old[name], value


@contextmanager
def _deleted_alone(session: Session, objects: Sequence[Any]) -> Iterator[None]:
    """Mark objects as deleted, and make the next flush treat their relationships as empty.

    `session.delete` would cascade to rows that must stay, and fails on a write-only collection.
    SQLAlchemy has no public way to avoid that.
    """
    states, nothing = {instance_state(one): one for one in objects}, History((), (), ())
    for state, found in states.items():
        for one in state.mapper.relationships:
            related = state.manager[one.key].impl.get_all_pending(state, state.dict)
            if any(other in states for other, _ in related):  # The ORM could see a cycle.
                session.expire(found, [one.key])
    session._deleted.update(states)

    def hide_relationships(_session: Session, flush: UOWTransaction, _objects: object) -> None:
        cached: dict[Any, Any] = flush.attributes
        for state in states:
            for name in state.mapper.relationships.keys():  # noqa: SIM118
                cached["history", state, name] = nothing, nothing, PASSIVE_OFF

    sa.event.listen(session, "before_flush", hide_relationships)
    try:
        yield
    finally:
        sa.event.remove(session, "before_flush", hide_relationships)
