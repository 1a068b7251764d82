"""What points at the rows that are about to be deleted, and what becomes of it."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any, cast

import sqlalchemy as sa
from sqlalchemy.orm import ONETOMANY, Mapper, RelationshipProperty

from ..core.batches import batched
from .columns import Column, Key, Values, among, key_in


class Fate(Enum):
    #: It only joins two rows, and goes with either.
    UNLINKED = auto()
    #: The host's cascade says that it goes too.
    DELETED = auto()
    DETACHED = auto()
    #: It stays and needs its target, which is then emptied instead of deleted.
    STAYS = auto()


@dataclass(frozen=True)
class Reference:
    table: sa.Table
    columns: Sequence[Column]
    targets: Sequence[Column]
    fate: Fate
    cascades: bool
    #: The ORM deletes it by itself, with the host's events.
    is_left_to_orm: bool

    def batches(self, rows: Sequence[Values]) -> Iterator[sa.ColumnElement[bool]]:
        keys = {key for row in rows if None not in (key := key_in(row, self.targets))}
        return (among(self.columns, batch) for batch in batched(keys))


class References:
    def __init__(
        self, connection: sa.Connection, mapper: Mapper[Any], declared: Collection[sa.FromClause]
    ) -> None:
        self._connection, self._declared = connection, declared
        self._mappers = mapper.registry.mappers
        self._relationships = [one for other in self._mappers for one in other.relationships]
        self._found: dict[sa.FromClause, list[Reference]] = {}
        self.direct = [
            reference
            for table in mapper.tables
            for reference in self._to(table)
            if not self._is_subclass_key(reference.columns)
        ]

    def needed(self, rows: Sequence[Values]) -> list[Values]:
        """The rows that cannot be deleted."""
        return self._needed(self.direct, rows, set())

    def release(self, rows: Sequence[Values], *, with_orm: bool) -> None:
        """Clear the way for deleting rows that are not needed."""
        self._release(self.direct, rows, with_orm, set())

    def shed(self, rows: Sequence[Values], *fates: Fate) -> None:
        """For rows that stay: remove what would have gone with them, unless it is needed too."""
        for reference in (one for one in self.direct if one.fate in fates):
            needed = set(map(id, self._needed([reference], rows, set())))
            self._release([reference], [row for row in rows if id(row) not in needed], False, set())

    def _needed(
        self, references: list[Reference], rows: Sequence[Values], seen: set[Any]
    ) -> list[Values]:
        needed: dict[int, Values] = {}
        for reference in references:
            holders: list[Values] = []
            if reference.fate is Fate.STAYS:
                for where in reference.batches(rows):
                    query = sa.select(*reference.columns).where(where).distinct()
                    holders += self._connection.execute(query).mappings()
            elif reference.fate is not Fate.DETACHED and (
                children := self._children(reference, rows, seen)
            ):
                holders = self._needed(self._to(reference.table), children, seen)
            held = {_loosely(key_in(row, reference.columns)) for row in holders}
            needed |= {
                id(row): row for row in rows if _loosely(key_in(row, reference.targets)) in held
            }
        return list(needed.values())

    def _release(
        self, references: list[Reference], rows: Sequence[Values], with_orm: bool, seen: set[Any]
    ) -> None:
        for reference in references:
            table, is_left = reference.table, with_orm and reference.is_left_to_orm
            if reference.fate is Fate.DETACHED:
                # Someone else's row is not touched beyond that, by an `onupdate` either.
                values = {column: column for column in table.c if column.onupdate is not None}
                cleared = {column: None for column in reference.columns if column.nullable}
                for where in reference.batches(rows):
                    self._connection.execute(table.update().where(where).values(values | cleared))
            elif reference.fate is not Fate.STAYS:
                if children := self._children(reference, rows, seen):
                    self._release(self._to(table), children, is_left, seen)
                for where in () if is_left else reference.batches(rows):
                    self._connection.execute(table.delete().where(where))

    def _children(
        self, reference: Reference, rows: Sequence[Values], seen: set[Any]
    ) -> list[Values]:
        """Those that something could point at in turn. `seen` ends a cycle."""
        onward = {column for one in self._to(reference.table) for column in one.targets}
        columns, found = [*onward, *reference.columns], []
        for where in reference.batches(rows) if onward else ():
            for row in self._connection.execute(sa.select(*columns).where(where)).mappings():
                if (name := (id(reference), key_in(row, columns))) not in seen:
                    seen.add(name)
                    found.append(row)
        return found

    def _to(self, target: sa.FromClause) -> list[Reference]:
        if target not in self._found:
            self._found[target] = [
                self._reference(key)
                for table in cast(sa.Table, target).metadata.tables.values()
                for key in table.foreign_key_constraints
                if key.elements[0].references(cast(sa.Table, target))
            ]
        return self._found[target]

    def _reference(self, key: sa.ForeignKeyConstraint) -> Reference:
        table, columns = key.table, [one.parent for one in key.elements]
        cascading = [one for one in self._relationships if _deletes_by(one, columns)]
        cascades = bool(cascading) or (key.ondelete or "").upper() == "CASCADE"
        if is_link_table(table, self._mappers):
            fate = Fate.UNLINKED
        elif (cascades and table not in self._declared) or self._is_subclass_key(columns):
            fate = Fate.DELETED
        else:
            fate = Fate.DETACHED if any(column.nullable for column in columns) else Fate.STAYS
        is_left_to_orm = self._is_subclass_key(columns) or any(
            not one.passive_deletes and one.lazy not in (None, "noload") for one in cascading
        )
        targets = [one.column for one in key.elements]
        return Reference(table, columns, targets, fate, cascades, is_left_to_orm)

    def _is_subclass_key(self, columns: Sequence[Column]) -> bool:
        table = columns[0].table
        is_subclass = any(
            one.local_table is table and one.inherits and not one.single for one in self._mappers
        )
        return is_subclass and all(column.primary_key for column in columns)


def is_link_table(table: sa.Table, mappers: Collection[Mapper[Any]]) -> bool:
    if any(one.secondary is table for mapper in mappers for one in mapper.relationships):
        return True
    key = list(table.primary_key) or list(table.c)
    joined = {one.constraint for column in key for one in column.foreign_keys}
    return len(joined) > 1 and all(column.foreign_keys for column in key)


def _deletes_by(relationship: RelationshipProperty[Any], columns: Sequence[Column]) -> bool:
    is_cascade = relationship.cascade.delete and relationship.direction is ONETOMANY
    return is_cascade and {column for _, column in relationship.synchronize_pairs} == set(columns)


def _loosely(key: Key) -> Key:
    """MariaDB matches keys in any case. Keeping a row too many is the safe mistake."""
    return tuple(str(value).casefold() for value in key)
