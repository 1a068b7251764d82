"""Making the history that SQLAlchemy-Continuum keeps of a row share that row's fate.

A version class that has a declaration of its own is left to that declaration.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any, cast

import sqlalchemy as sa
from sqlalchemy.orm import Mapper, Session

from ...core.batches import batched
from ...core.subjects import Subject
from ..columns import Key, among, columns_of
from ..dataset import Dataset
from ..versioning import version_mapper
from .graph import Spared
from .plan import HistoryStep, Outcome, Plan
from .relations import Schema


class History:
    def __init__(self, session: Session, schema: Schema, spared: Spared) -> None:
        self._spared = spared
        self._session, self._declared = session, {one.mapper for one in schema.datasets}
        self._steps: list[HistoryStep] = []

    def erase(self, dataset: Dataset, user: Subject, tenant: str | None) -> None:
        """The user's versions, which include those of rows that were deleted long ago."""
        deletes = dataset.deletes_on(dataset.on_erase)
        whole = dataset.emptied(whole=deletes)
        self.clear(dataset, user, tenant, None if deletes and not dataset.theirs else whole)

    def clear(
        self, dataset: Dataset, user: Subject, tenant: str | None, names: Collection[str] | None
    ) -> None:
        versions = self._versions(dataset.mapper)
        if versions is None or dataset.link not in (columns := columns_of(versions)):
            return
        where = replace(dataset.path, start=columns[dataset.link]).leads_to([user])
        if dataset.tenant in columns and tenant is not None:
            where &= (columns[dataset.tenant] == tenant) | columns[dataset.tenant].is_(None)
        if (kind := versions.polymorphic_on) is not None and dataset.mapper.polymorphic_identity:
            where &= kind == dataset.mapper.polymorphic_identity
        table, names_in_key = dataset.mapper.tables[0], _key_names(versions)
        places = [names_in_key.index(name) for name in _key_names(dataset.mapper)]
        found = _select_keys(self._session, versions, where)
        if keys := [
            key for key in found if (table, tuple(key[n] for n in places)) not in self._spared
        ]:
            emptied = None if names is None else frozenset(names)
            self._steps.append(HistoryStep(versions, names_in_key, keys, emptied))

    def added_to(self, plan: Plan) -> Plan:
        """Add the versions of the plan's own rows, and count them all."""
        alike = defaultdict(list)
        for step in plan.steps:
            if step.row.mapper and step.outcome != "unlinked" and self._versions(step.row.mapper):
                names = frozenset(name for one in step.emptied for name in one.names)
                alike[step.row.mapper, None if step.outcome == "deleted" else names].append(step)
        plan.history = list(self._steps)
        for (mapper, emptied), steps in alike.items():
            versions, keys = self._versions(mapper), [step.row.key for step in steps]
            assert versions is not None
            plan.history.append(HistoryStep(versions, _key_names(mapper), keys, emptied))
        outcomes: dict[tuple[str, Key], Outcome] = {}
        for one in sorted(plan.history, key=lambda one: one.emptied is None):
            for key in _version_keys(self._session, one):
                name = one.mapper.class_.__name__
                outcomes[name, key] = "deleted" if one.emptied is None else "anonymized"
        plan.history_counts.update((name, outcome) for (name, _), outcome in outcomes.items())
        return plan

    def _versions(self, mapper: Mapper[Any]) -> Mapper[Any] | None:
        versions = version_mapper(mapper)
        return None if versions in self._declared else versions


def carry_out(session: Session, steps: Iterable[HistoryStep]) -> None:
    """Run after the last flush, which has written versions of its own."""
    for step in steps:
        connection, columns = session.connection({"mapper": step.mapper}), columns_of(step.mapper)
        emptied = [columns[name] for name in step.emptied or () if name in columns]
        for keys in batched(list(_version_keys(session, step))):
            for table in reversed(cast(list[sa.Table], step.mapper.tables)):
                these = among([table.c[one.name] for one in step.mapper.primary_key], keys)
                nulls = {one: sa.null() for one in emptied if one.table is table and one.nullable}
                if step.emptied is None:
                    connection.execute(table.delete().where(these))
                elif nulls:
                    connection.execute(table.update().where(these).values(nulls))


def _version_keys(session: Session, step: HistoryStep) -> Iterator[Key]:
    columns = [step.mapper.columns[name] for name in step.found_by]
    for keys in batched(step.keys):
        yield from _select_keys(session, step.mapper, among(columns, keys))


def _select_keys(session: Session, mapper: Mapper[Any], where: sa.ColumnElement[bool]) -> list[Key]:
    query = sa.select(*mapper.primary_key).select_from(mapper.persist_selectable).where(where)
    return [tuple(row) for row in session.connection({"mapper": mapper}).execute(query)]


def _key_names(mapper: Mapper[Any]) -> tuple[str, ...]:
    columns: Sequence[Any] = mapper.primary_key
    return tuple(mapper.get_property_by_column(column).key for column in columns)
