"""The data classes of a deletion plan, which says what will happen to each row."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, Literal

from sqlalchemy.orm import Mapper

from ...core.identity.subjects import Subject
from ..dataset import Dataset
from ..model_columns import Column, Key, Values
from .relations import Entity

#: `cleared` is for single fields, and `unlinked` for a row that only loses a foreign key.
Outcome = Literal["archived", "deleted", "anonymized", "cleared", "unlinked"]


@dataclass(eq=False, slots=True)
class Row:
    """One of the app's rows. Only its primary and foreign keys are loaded, and not its content."""

    entity: Entity
    mapper: Mapper[Any] | None
    key: Key
    values: Values
    #: How many rows have this `key`. It is more than 1 only in a table with no primary key.
    copies: int = 1

    @property
    def name(self) -> str:
        return str(self.mapper.class_.__name__) if self.mapper else self.entity.name

    @property
    def datasets(self) -> list[Dataset]:
        return self.entity.datasets_of(self.mapper)

    @property
    def is_account(self) -> bool:
        return any(one.is_account for one in self.datasets)


@dataclass(frozen=True)
class Fields:
    """Some attributes of a row, under one declaration."""

    dataset: Dataset
    names: frozenset[str]


@dataclass(eq=False, slots=True)
class Step:
    """What happens to one row."""

    row: Row
    outcome: Outcome
    #: The person whose data is being removed.
    owner: Subject | None = None
    #: The declarations that ask for this step. A row that is only deleted with another has none.
    datasets: tuple[Dataset, ...] = ()
    archived: tuple[Fields, ...] = ()
    emptied: tuple[Fields, ...] = ()
    #: Foreign keys that become NULL. In a deleted row, that breaks a cycle.
    unlinked: frozenset[Column] = frozenset()
    #: For a row that is emptied instead of deleted: the models that need it.
    needed_by: frozenset[str] = frozenset()
    #: The deleted rows that this deleted row points at. They must be deleted after it.
    parents: list["Step"] = field(default_factory=list)


@dataclass(frozen=True)
class HistoryStep:
    """What happens to some rows of a version class that has no declaration of its own."""

    mapper: Mapper[Any]
    #: The attributes by which the rows are found, and their values.
    found_by: tuple[str, ...]
    keys: list[Key]
    #: The attributes that become NULL. With None, the rows are deleted.
    emptied: frozenset[str] | None
    #: The primary keys of the versions that match but must be left unchanged.
    spared: frozenset[Key] = frozenset()


@dataclass
class Plan:
    """The steps of one removal, for the app's rows and for their version history."""

    steps: list[Step]
    history: list[HistoryStep] = field(default_factory=list)
    history_counts: Counter[tuple[str, Outcome]] = field(default_factory=Counter)

    def counts(self) -> Counter[tuple[str, Outcome]]:
        """Count the rows by model and outcome. An archived row counts under two outcomes."""
        return count(self.steps) + self.history_counts

    def needed_by(self, model: str) -> list[str]:
        """Return the models that need rows of this one, so that those are emptied, not deleted."""
        return sorted(
            {name for one in self.steps if one.row.name == model for name in one.needed_by}
        )

    def steps_of(self, dataset: Dataset) -> Iterator[Step]:
        return (step for step in self.steps if dataset in step.datasets)


def count(steps: list[Step]) -> Counter[tuple[str, Outcome]]:
    """Count the rows of these steps by model and outcome."""
    found: Counter[tuple[str, Outcome]] = Counter()
    for step in steps:
        if step.archived:
            found[step.row.name, "archived"] += 1
        found[step.row.name, step.outcome] += step.row.copies
    return found
