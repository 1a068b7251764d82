"""Whose a row is: a declaration's `subject`, followed from the row to a user's id."""

from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, cast

import sqlalchemy as sa
from sqlalchemy.orm import MANYTOONE, Mapper, Session

from ..core.db.batches import batched
from ..core.db.store import Query
from ..core.errors import InvalidInput, SetupError, did_you_mean
from ..core.identity.subjects import Subject
from ..core.identity.users import as_stored, user_by_id
from ..core.runtime import runtime
from .model_columns import Column, Condition, attribute, columns_of


@dataclass(frozen=True)
class Hop:
    """A related row, which is found by one of its columns and leads on by another."""

    mapper: Mapper[Any]
    found_by: Column
    leads_on: Column

    def select(self, *columns: Column) -> Query:
        return sa.select(*columns).select_from(self.mapper.persist_selectable).correlate(None)


@dataclass(frozen=True)
class Path:
    #: The row's own column, whose value we call its link.
    start: Column
    hops: tuple[Hop, ...]
    #: The link is a user's id, in a row that is not a part of some other row.
    is_direct: bool

    def leads_to(self, users: Collection[Subject]) -> Condition:
        end = self.hops[-1].leads_on if self.hops else self.start
        return self.passes(len(self.hops), [as_stored(end, user) for user in users])

    def depth_of(self, tables: Collection[sa.Table]) -> int | None:
        """How many hops come before the one into these tables. None where there is no such hop."""
        return next((n for n, hop in enumerate(self.hops) if hop.found_by.table in tables), None)

    def passes(self, depth: int, values: Sequence[Any]) -> Condition:
        """For the rows whose hop at `depth` is found by one of these values."""
        for hop in reversed(self.hops[:depth]):
            values = hop.select(hop.found_by).where(hop.leads_on.in_(values))  # type: ignore[assignment]
        return self.start.in_(values)

    def follow(self, session: Session, links: Collection[Any], depth: int) -> dict[Any, Any]:
        """Where each link leads after `depth` hops. One that leads nowhere is left out."""
        reached = {link: link for link in links if link is not None}
        for hop in self.hops[:depth]:
            connection, onward = session.connection({"mapper": hop.mapper}), dict[str, Any]()
            for batch in batched(set(reached.values())):
                query = hop.select(hop.found_by, hop.leads_on).where(hop.found_by.in_(batch))
                # By text, since a form's "7" finds the row 7.
                onward |= {str(found): value for found, value in connection.execute(query)}
            stepped = ((link, onward.get(str(value))) for link, value in reached.items())
            reached = {link: value for link, value in stepped if value is not None}
        return reached

    def owners(self, session: Session, links: Collection[Any]) -> dict[Any, Subject]:
        """By link. One that leads to nobody is left out."""
        reached = self.follow(session, links, len(self.hops))
        ext, found = runtime(), {}
        for link, id in reached.items():
            with suppress(InvalidInput):  # a placeholder, where the column cannot be NULL
                found[link] = user_by_id(ext, str(id))
        return found


def path_from(mapper: Mapper[Any], subject: str, users: Mapper[Any] | None) -> Path:
    where = f"personal_data on {mapper.class_.__name__}, subject={subject!r}"
    # Each is a column, and then the related class with the column that it matches.
    leaving: list[Column] = []
    arriving: list[tuple[Mapper[Any], Column]] = []
    *steps, last = subject.split(".")
    for name in (*steps, last):
        if name not in mapper.relationships:
            if name in steps:
                advice = did_you_mean(name, mapper.relationships.keys())
                raise SetupError(f"{where}: there is no relationship {name!r}. {advice}".strip())
            leaving.append(columns_of(mapper)[attribute(mapper, name)])
            break
        related = mapper.relationships[name]
        pairs = cast(list[tuple[Column, Column]], related.local_remote_pairs)
        if (related.uselist and related.direction is not MANYTOONE) or len(pairs) != 1:
            raise SetupError(f"{where}: {name!r} must lead to one row, by one column.")
        mapper = related.mapper
        leaving.append(pairs[0][0])
        arriving.append((mapper, pairs[0][1]))
    else:
        leaving.append(cast(Column, mapper.primary_key[0]))

    if users is not None and not _may_hold_id(leaving[-1], users, arrived=bool(arriving)):
        raise SetupError(
            f"{where}: that is not the id of a {users.class_.__name__}."
            ' Follow the relationships to one, as in "order.user_id".'
        )
    hops = [Hop(*there, onward) for there, onward in zip(arriving, leaving[1:], strict=True)]
    is_direct = not hops or (len(hops) == 1 and hops[0].mapper.isa(users or hops[0].mapper))
    if is_direct and hops and hops[0].found_by is hops[0].leads_on:
        hops.clear()
    return Path(leaving[0], tuple(hops), is_direct and (not hops or users is not None))


def _may_hold_id(column: Column, users: Mapper[Any], *, arrived: bool) -> bool:
    if column is users.primary_key[0]:
        return True
    if column.foreign_keys:
        return any(_may_hold_id(key.column, users, arrived=True) for key in column.foreign_keys)
    return not (arrived and column.primary_key) and column is not column.table.autoincrement_column
