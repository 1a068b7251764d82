"""Deleting, anonymising and archiving the host's rows, without harm to anyone else's."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Sequence
from typing import Any, cast

import sqlalchemy as sa
from sqlalchemy.orm import MANYTOONE, Mapper, Session

from ..core.errors import SetupError
from ..core.loading import unlogged
from ..core.store import Store
from ..core.subjects import Subject
from . import blanks, vault
from .columns import Column, Condition, Key, Values, among, key_in
from .dataset import Dataset
from .references import Fate, References
from .registry import datasets

#: The attributes that must stay, by the base class and key of their row.
Spared = dict[tuple[Mapper[Any], Key], set[str]]


class Removal:
    """One job of removing, in the session's transaction."""

    def __init__(self, store: Store, session: Session, spared: Spared | None = None) -> None:
        self._store, self._session, self._spared = store, session, spared or {}
        self._datasets = datasets(store.runtime)
        #: Rows that are being removed, or that were and still exist.
        self._handled: set[tuple[Dataset, Key]] = set()
        #: By model and outcome.
        self.counts: Counter[tuple[str, str]] = Counter()
        session.flush()

    def erase_user(self, user: Subject, tenant: str | None) -> None:
        for dataset in sorted(self._datasets, key=lambda dataset: dataset.is_account):
            self.erase(dataset, dataset.of(user, tenant))

    def erase_purpose(self, user: Subject, key: str) -> None:
        for dataset in self._datasets:
            where = dataset.of(user, self._store.tenant)
            if key in dataset.declared.purposes:
                self.erase(dataset, where)
            elif names := [name for name, needed in dataset.needs.items() if needed == key]:
                for rows in self.batches(dataset, where):
                    self.clear(dataset, rows, names, archive=dataset.on_erase == "archive")

    def erase(self, dataset: Dataset, where: Condition) -> None:
        for rows in self.batches(dataset, where):
            self.remove(dataset, rows, dataset.on_erase)

    def batches(self, dataset: Dataset, where: Condition) -> Iterator[Sequence[Values]]:
        """Newest first, which mostly puts a row before those of its kind that it points at."""
        query = dataset.select().where(where).with_for_update()
        return dataset.batches(self._session, query, newest_first=True)

    def remove(self, dataset: Dataset, rows: Sequence[Values], action: str) -> None:
        rows = [
            row
            for row in rows
            if (dataset, dataset.key_of(row)) not in self._handled and not self._kept(dataset, row)
        ]
        if not rows:
            return
        self._handled.update((dataset, dataset.key_of(row)) for row in rows)
        tables = {table for one in self._datasets for table in one.mapper.tables}
        references = References(dataset.connection(self._session), dataset.mapper, tables)
        deletes = action == "delete" or (action == "archive" and dataset.removes_rows)
        if action == "archive":
            self._archive(dataset, rows, dataset.personal)
        self._remove_parts(dataset, rows, references if deletes else None)
        if deletes:
            shared = self._shared(dataset, rows)
            alone = [row for row in rows if dataset.key_of(row) not in shared]
            rows = [*shared.values(), *self._delete(dataset, alone, references)]
        if rows:
            self._anonymize(dataset, rows, whole=deletes or dataset.declared.whole_rows)
            if deletes:
                references.shed(
                    [row for row in rows if dataset.key_of(row) not in shared],
                    Fate.UNLINKED,
                    Fate.DELETED,
                )
                self._drop_owned(
                    dataset, [row for row in rows if dataset.key_of(row) not in shared]
                )
            elif dataset.is_account:
                references.shed(rows, Fate.UNLINKED)

    def clear(
        self, dataset: Dataset, rows: Sequence[Values], names: Collection[str], *, archive: bool
    ) -> None:
        """Empty some fields, and leave the rows with their subject."""
        groups = defaultdict(list)
        for row in rows:
            doomed = tuple(name for name in names if name not in self._kept(dataset, row))
            if holds_data(dataset, row, doomed):
                groups[doomed].append(row)
        for doomed, alike in groups.items():
            if archive:
                self._archive(dataset, alike, doomed)
            self._blank(dataset, alike, doomed)
            self.counts[dataset.name, "cleared"] += len(alike)

    def summary(self) -> dict[str, dict[str, int]]:
        found: dict[str, dict[str, int]] = defaultdict(dict)
        for (model, outcome), count in self.counts.items():
            found[model][outcome] = count
        return dict(found)

    def _kept(self, dataset: Dataset, row: Values) -> Collection[str]:
        return self._spared.get((dataset.mapper.base_mapper, dataset.key_of(row)), ())

    def _archive(self, dataset: Dataset, rows: Sequence[Values], names: Collection[str]) -> None:
        vault.put(self._store, dataset, rows, dataset.owners(self._session, rows), names)
        self.counts[dataset.name, "archived"] += len(rows)

    def _remove_parts(
        self, dataset: Dataset, rows: Sequence[Values], references: References | None
    ) -> None:
        """Declared rows that would be left with no way to their subject, or that cascade."""
        owners = dataset.owners(self._session, rows)
        for part in self._datasets:
            where = part.path.passes(dataset.mapper, rows)
            if dataset.is_account and not part.is_account:
                where = part.path.leads_to([owner for owner in owners if owner])
            if where is not None:
                self.erase(part, where)
            for reference in references.direct if references else ():
                if not (reference.cascades and reference.table in part.mapper.tables):
                    continue
                targets = (key_in(row, reference.targets) for row in rows)
                above = dict(zip(targets, owners, strict=True))
                for found in self.batches(part, among(reference.columns, above)):
                    pairs = zip(found, part.owners(self._session, found), strict=True)
                    own = [
                        row
                        for row, owner in pairs
                        if owner in (None, above.get(key_in(row, reference.columns)))
                    ]
                    self.remove(part, own, part.on_erase)

    def _shared(self, dataset: Dataset, rows: Sequence[Values]) -> dict[Key, Values]:
        """The rows that another declaration holds for someone else."""
        found = {}
        for other in self._datasets:
            if other.mapper is dataset.mapper and other is not dataset:
                owners = (one.owners(self._session, rows) for one in (dataset, other))
                for row, owner, theirs in zip(rows, *owners, strict=True):
                    if theirs not in (None, owner):
                        found[dataset.key_of(row)] = row
        return found

    def _drop_owned(self, dataset: Dataset, rows: Sequence[Values]) -> None:
        """For rows that stay: what they point at, where the ORM would have deleted it with them."""
        owned = [
            one.key
            for one in dataset.mapper.relationships
            if one.direction is MANYTOONE and one.cascade.delete
            if all(getattr(column, "nullable", False) for column in one.local_columns)
        ]
        with unlogged():
            for row in self._objects(dataset, rows) if owned and rows else ():
                for name in owned:
                    if (target := getattr(row, name)) is not None:
                        setattr(row, name, None)
                        self._session.delete(target)
            self._session.flush()

    def _delete(
        self, dataset: Dataset, rows: Sequence[Values], references: References
    ) -> Sequence[Values]:
        """Returns the rows that have to stay."""
        while rows:
            needed = references.needed(rows)
            staying = set(map(dataset.key_of, needed))
            free = [row for row in rows if dataset.key_of(row) not in staying]
            if not free:
                break
            references.release(free, with_orm=True)
            self._delete_objects(dataset, free)
            # What the host's own filters hid from the ORM, such as rows deleted softly.
            left = dataset.select().where(among(dataset.key, list(map(dataset.key_of, free))))
            if hidden := dataset.connection(self._session).execute(left).mappings().all():
                references.release(hidden, with_orm=False)
                for table in reversed(cast(list[sa.Table], dataset.mapper.tables)):
                    key = _key_of_table(dataset, table)
                    gone = among(key, [key_in(row, key) for row in hidden])
                    dataset.connection(self._session).execute(table.delete().where(gone))
            self._handled.difference_update((dataset, dataset.key_of(row)) for row in free)
            self.counts[dataset.name, "deleted"] += len(free)
            rows = needed
        return rows

    def _delete_objects(self, dataset: Dataset, rows: Sequence[Values]) -> None:
        """Through the ORM, so that the host's cascades and events run."""
        session = self._session
        with unlogged():
            found = self._objects(dataset, rows)
            with session.no_autoflush:
                for one in found:
                    session.delete(one)
            session.flush()

    def _objects(self, dataset: Dataset, rows: Sequence[Values]) -> Sequence[Any]:
        self._session.expire_all()
        these = among(dataset.key, [dataset.key_of(row) for row in rows])
        return self._session.scalars(sa.select(dataset.mapper).where(these)).unique().all()

    def _anonymize(self, dataset: Dataset, rows: Sequence[Values], *, whole: bool) -> None:
        names = {*(content_of(dataset) if whole else dataset.personal), *dataset.replace}
        if dataset.is_account:
            names.update(dataset.credentials)  # so that nobody can log in to what is left
        if dataset.path.is_direct:
            names.add(dataset.link)
        self._blank(dataset, rows, names)
        self.counts[dataset.name, "anonymized"] += len(rows)

    def _blank(self, dataset: Dataset, rows: Sequence[Values], names: Collection[str]) -> None:
        connection, taken = dataset.connection(self._session), defaultdict[str, set[Any]](set)

        def value_for(name: str) -> Any:
            if name not in dataset.replace:
                return blanks.placeholder(connection, dataset.columns[name], taken[name])
            given = dataset.replace[name]
            return given() if callable(given) else given

        for table in cast(list[sa.Table], dataset.mapper.tables):
            key = _key_of_table(dataset, table)
            here = [name for name in names if _is_writable(dataset.columns[name], table)]
            fresh = [{dataset.columns[name].key: value_for(name) for name in here} for _ in rows]
            changes = [
                {name: value for name, value in values.items() if value is not blanks.UNCHANGED}
                for values in fresh
            ]
            if changes[0]:
                this = [column == sa.bindparam(f"at_{n}") for n, column in enumerate(key)]
                for row, values in zip(rows, changes, strict=True):
                    values.update({f"at_{n}": row[column] for n, column in enumerate(key)})
                try:
                    connection.execute(table.update().where(*this), changes)
                except sa.exc.DBAPIError as error:
                    if not re.search("constraint", str(error.orig), re.IGNORECASE):
                        raise
                    raise SetupError(
                        f"A constraint refuses the placeholders for {dataset.name}, among"
                        f" {', '.join(sorted(here))}. Give values that fit in replace=."
                    ) from error
        self._session.expire_all()


def content_of(dataset: Dataset) -> list[str]:
    """What emptying a whole row takes away: all but the columns that hold it in its place."""
    mapper = dataset.mapper
    structure = {
        mapper.polymorphic_on,
        mapper.version_id_col,
        dataset.columns.get(dataset.tenant or ""),
    }
    return [
        name
        for name, column in dataset.columns.items()
        if name in dataset.fields
        or not (
            column.foreign_keys or column in structure or name in {dataset.link, *dataset.theirs}
        )
    ]


def holds_data(
    dataset: Dataset, row: Values, names: Collection[str], *, in_doubt: bool = True
) -> bool:
    """Whether emptying these attributes would take anything away."""

    def is_blank(name: str) -> bool | None:
        column = dataset.columns[name]
        if name in dataset.replace:
            given = dataset.replace[name]
            return (row[column] is None or None) if callable(given) else bool(row[column] == given)
        is_fixed = not _is_writable(column, column.table) or (
            column.foreign_keys and not column.nullable
        )
        return bool(is_fixed) or blanks.is_blanked(column, row[column])

    found = set(map(is_blank, names))
    return False in found or (in_doubt and None in found)


def _is_writable(column: Column, table: sa.Table) -> bool:
    return column.table is table and not column.primary_key and column.computed is None


def _key_of_table(dataset: Dataset, table: sa.Table) -> list[Column]:
    return list(table.primary_key) or [column for column in dataset.key if column.table is table]
