"""Carrying out the steps of a plan, in an order that the foreign keys allow."""

import re
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from graphlib import TopologicalSorter
from typing import Any, TypeVar

import sqlalchemy as sa
from sqlalchemy.orm import Session

from ...core.db.batches import batched
from ...core.db.store import Store
from ...core.errors import SetupError
from .. import vault
from ..credentials import holds_credential
from ..model_columns import Column, among, key_in
from .constraints import Constraints
from .placeholders import Placeholders, is_writable
from .plan import Fields, Row, Step
from .writers import SqlWriter

T = TypeVar("T")
Changes = dict[Row, dict[Column, Any]]


def execute(store: Store, session: Session, steps: Sequence[Step], writer: SqlWriter) -> None:
    """Archive, empty and delete the rows of these steps."""
    for fields in dict.fromkeys(one for step in steps for one in step.archived):
        for batch in batched(step for step in steps if fields in step.archived):
            rows = _whole_rows(session, fields, batch)
            owners = fields.dataset.owners(session, rows)
            vault.put(store, fields.dataset, rows, owners, sorted(fields.names))

    # Choose all values first, so that an error is raised before any hook has deleted a file.
    kept = [step for step in steps if step.outcome != "deleted"]
    constraints: dict[sa.Table, Constraints] = {}
    updates = [
        (batch[0], _new_values(session, batch, constraints))
        for batch in _alike(kept, lambda one: (one.row.mapper, one.emptied, bool(one.needed_by)))
    ]
    deleted = [step for step in steps if step.outcome == "deleted"]
    for batch in _alike(list({one: None for step in deleted for one in step.parents})):
        writer.prepare_deletion([step.row for step in batch])

    # A column that other rows point at can change only after those rows are deleted.
    _update(writer, updates, lambda row, column: not _is_target(row, column))
    for batch in _alike([step for step in deleted if step.unlinked]):
        cut = {step.row: dict.fromkeys(step.unlinked) for step in batch}
        SqlWriter(session).update(cut, only_unlinks=True)
    for layer in _children_first(deleted):
        for batch in _alike(layer):
            writer.delete([step.row for step in batch])
    _update(writer, updates, _is_target)


def _new_values(
    session: Session, steps: list[Step], constraints: dict[sa.Table, Constraints]
) -> Changes:
    changes: Changes = {step.row: dict.fromkeys(step.unlinked) for step in steps}
    for fields in steps[0].emptied:
        dataset, names = fields.dataset, set(fields.names)
        if dataset.is_account and steps[0].outcome == "anonymized":
            names |= _unnamed_credentials(session, fields, steps)
        for table in {dataset.columns[name].table for name in names}:
            if table not in constraints:
                constraints[table] = Constraints(dataset.connection(session), table)
            here = [name for name in names if dataset.columns[name].table is table]
            is_needed = bool(steps[0].needed_by)
            values = Placeholders(constraints[table], dataset, here, instead_of_deleting=is_needed)
            key = list(table.primary_key) or dataset.key
            values.satisfy_checks(among(key, [key_in(step.row.values, key) for step in steps]))
            for step in steps:
                new = values.new_values().items()
                changes[step.row] |= {dataset.columns[name]: value for name, value in new}
    return changes


def _unnamed_credentials(session: Session, fields: Fields, steps: list[Step]) -> set[str]:
    """Return the account's columns that hold password hashes or tokens, whatever their name."""
    return {
        name
        for row in _whole_rows(session, fields, steps)
        for name, column in fields.dataset.columns.items()
        if is_writable(column) and holds_credential(row[column])
    }


def _whole_rows(session: Session, fields: Fields, steps: list[Step]) -> Sequence[sa.RowMapping]:
    dataset = fields.dataset
    query = dataset.select().where(among(dataset.key, [step.row.key for step in steps]))
    return dataset.connection(session).execute(query.order_by(*dataset.key)).mappings().all()


def _update(
    writer: SqlWriter, updates: list[tuple[Step, Changes]], is_wanted: Callable[[Row, Column], bool]
) -> None:
    """Write the wanted columns. Raise `SetupError` if a constraint refuses a placeholder.

    Each item of `updates` is the first step of a batch of similar rows, and that batch's changes.
    """
    try:
        for first, changes in updates:
            if wanted := _only(changes, is_wanted):
                writer.update(wanted, only_unlinks=not first.emptied)
        writer.flush()
    except sa.exc.DBAPIError as error:
        is_refusal = isinstance(error, sa.exc.DataError) or re.search(
            "(?i)constraint|duplicate|cannot be null", str(error.orig)
        )
        words = re.findall(r"\w+", str(error.statement))
        for first, changes in updates if is_refusal and words[0] == "UPDATE" else ():
            if names := [one.name for one in changes[first.row] if one.table.name in words[1:3]]:
                quoted = re.findall(r"\w+", str(error.orig).splitlines()[0])
                names = [name for name in names if name in quoted] or names
                raise SetupError(
                    f"A constraint refuses the placeholders for {first.row.name}, among"
                    f" {', '.join(sorted(names))}. Give values that fit in replace=."
                ) from error
        raise


def _is_target(row: Row, column: Column) -> bool:
    targets = (one for reference in row.entity.references for one in reference.targets)
    return not column.foreign_keys and any(one is column for one in targets)


def _only(changes: Changes, is_wanted: Callable[[Row, Column], bool]) -> Changes:
    found = {
        row: {column: value for column, value in values.items() if is_wanted(row, column)}
        for row, values in changes.items()
    }
    return {row: values for row, values in found.items() if values}


def _children_first(deleted: list[Step]) -> Iterator[list[Step]]:
    """Yield the steps in layers, so that each row comes before the rows that it points at."""
    sorter: TopologicalSorter[Step] = TopologicalSorter()
    due = set(deleted)
    for step in deleted:
        sorter.add(step)
        for parent in due.intersection(step.parents):
            sorter.add(parent, step)
    sorter.prepare()
    while layer := sorter.get_ready():
        yield list(layer)
        sorter.done(*layer)


def _alike(
    steps: Iterable[Step], kind: Callable[[Step], Hashable] = lambda step: step.row.mapper
) -> Iterator[list[Step]]:
    """Yield batches of steps that have the same entity and the same `kind`."""
    groups = defaultdict(list)
    for step in steps:
        groups[step.row.entity, kind(step)].append(step)
    return (batch for group in groups.values() for batch in batched(group))
