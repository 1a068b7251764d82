"""Checks that predict from the schema what a removal could do to any rows. They write nothing."""

from collections.abc import Collection, Iterator
from typing import Any

import sqlalchemy as sa
from sqlalchemy.orm import Session

from ...core.check_findings import Finding
from ...core.db.columns import MARIADB
from ...core.errors import SetupError
from ...core.runtime import Runtime
from ..dataset import Dataset
from ..model_columns import Column, base_type
from .constraints import Constraints, is_nullable, recoverable
from .placeholders import Placeholders, is_writable
from .relations import Entity, Reference, Schema

_TIMES = (sa.Date, sa.DateTime, sa.Time, sa.Interval)


def check_schema(
    ext: Runtime, session: Session, deleting_keys: Collection[str]
) -> Iterator[Finding]:
    """Yield findings about removals that could fail, or that change data unexpectedly.

    `deleting_keys` are the keys whose withdrawal deletes data.
    """
    schema = Schema(ext)
    for dataset in schema.datasets:
        entity = schema.entity_of(dataset.mapper)
        deletes = dataset.deletes_on(dataset.on_erase)
        expires_so = dataset.declared.on_expire == "anonymize" and dataset.declared.whole_rows
        needed_by = _needed_by(entity, dataset, set()) if deletes else []
        if needed_by or expires_so or not deletes:
            names = dataset.emptied(whole=bool(needed_by))
            yield from _emptying(session, entity, dataset, names, needed_by)
        for key in sorted(set(dataset.needs.values()).intersection(deleting_keys)):
            fields = [name for name, needed in dataset.needs.items() if needed == key]
            found = _emptying(session, entity, dataset, fields, [])
            yield from (one for one in found if one.is_error)
        if deletes:
            yield from _unlinking(entity, dataset)
    yield from _unknown_foreign_keys(session, schema)


def _needed_by(entity: Entity, dataset: Dataset | None, seen: set[Entity]) -> list[str]:
    """Return the models whose rows can prevent the deletion of one of these rows."""
    if entity in seen:
        return []
    found = [entity.name] if dataset and dataset.theirs else []
    is_account = bool(dataset and dataset.is_account)
    for reference in entity.references:
        child = reference.child
        is_required = not any(map(is_nullable, reference.columns))
        if child.is_link or not (is_required or (reference.cascades and not is_account)):
            continue
        own = [one for one in child.datasets if one.path.start in set(reference.columns)]
        if child.datasets:
            goes_too = bool(own) and not any(
                not one.deletes_on(one.on_erase) or _needed_by(child, one, {*seen, entity})
                for one in own
            )
        else:
            cascades = any(one.cascades for one in _alike(entity, reference))
            others = (one for one in child.user_paths if one.start not in set(reference.columns))
            goes_too = cascades and (is_account or not any(others))
            goes_too = goes_too and not _needed_by(child, None, {*seen, entity})
        found += [] if goes_too else [child.name]
    return sorted(set(found))


def _alike(entity: Entity, reference: Reference) -> Iterator[Reference]:
    return (one for one in entity.references if set(one.columns) == set(reference.columns))


def _emptying(
    session: Session, entity: Entity, dataset: Dataset, names: Collection[str], needed_by: list[str]
) -> Iterator[Finding]:
    columns = {name: dataset.columns[name] for name in names if is_writable(dataset.columns[name])}
    values: dict[str, Any] = {}
    for table in sorted({column.table for column in columns.values()}, key=str):
        constraints = Constraints(dataset.connection(session), table)
        here = [name for name, column in columns.items() if column.table is table]
        try:
            found = Placeholders(constraints, dataset, here, instead_of_deleting=bool(needed_by))
            found.satisfy_checks(None)
            found.satisfy_checks(sa.true())
        except SetupError as error:
            yield Finding(str(error))
            return
        values |= (new := found.new_values())
        for name, value in new.items():
            if cause := _refusal(constraints, entity, columns[name], value):
                yield Finding(f"{dataset.name}.{name} cannot be emptied: {cause}.")
    if left := [
        name
        for name in dataset.personal
        if name in names and name not in values and _may_identify(dataset, name)
    ]:
        yield Finding(
            f"An emptied {dataset.name} keeps {', '.join(left)}, which no placeholder can replace.",
            is_error=False,
        )
    yield from _changed_columns(dataset, values, needed_by)


def _changed_columns(
    dataset: Dataset, values: dict[str, Any], needed_by: list[str]
) -> Iterator[Finding]:
    unforeseen = [
        name for name in dataset.columns if name in values and name not in dataset.replace
    ]
    nulls = [name for name in unforeseen if values[name] is None]
    filled = [name for name in unforeseen if values[name] is not None]
    why = f" instead of deleted where rows of {', '.join(needed_by)} need it" if needed_by else ""
    parts = [f"These columns then become NULL: {', '.join(nulls)}."] if nulls else []
    parts += [f"These get a placeholder: {', '.join(filled)}."] if filled else []
    # Report nothing if only the fields that the app itself named for anonymising will change.
    if parts and (
        needed_by or not set(unforeseen) <= {*dataset.fields, *dataset.credentials, dataset.link}
    ):
        advice = "If your code needs other values, give them in replace=."
        yield Finding(f"{dataset.name} is emptied{why}. {' '.join(parts)} {advice}", is_error=False)


def _refusal(constraints: Constraints, entity: Entity, column: Column, value: Any) -> str | None:
    """Return why the database or the column's type would refuse a placeholder, with advice."""
    connection, table = constraints.connection, column.table
    advice = "Give a value that fits in replace="
    for reference in entity.references:
        is_followed = any(
            (key.onupdate or "").upper() in ("CASCADE", "SET NULL")
            for one in reference.columns
            for key in one.foreign_keys
        )
        goes_first = reference.child.is_link or any(
            one.path.start in set(reference.columns) and one.deletes_on(one.on_erase)
            for one in reference.child.datasets
        )
        if column in set(reference.targets) and not (is_followed or goes_first):
            return (
                f"{reference.child.name} points at it, with no ON UPDATE CASCADE. Add that, or"
                " declare that model with this key as its subject, so that its rows go first"
            )
    if value is None:
        stored = sa.inspect(connection).get_columns(table.name, connection.schema_for_object(table))
        is_refused = any(one["name"] == column.name and not one["nullable"] for one in stored)
        return f"it is NOT NULL in the database. {advice}" if is_refused else None
    if connection.dialect.name in MARIADB and isinstance(base_type(column), _TIMES):
        return None  # MariaDB would return the literal as text, unlike a real column of this type.
    try:
        with recoverable(connection):
            connection.scalar(sa.select(constraints.literal(column, value)))
    except Exception as error:  # A custom type can raise any exception.
        kind = type(getattr(error, "orig", error)).__name__
        return f"its type refuses the placeholder ({kind}). {advice}"
    return None


def _may_identify(dataset: Dataset, name: str) -> bool:
    column = dataset.columns[name]
    is_made_up = column.primary_key and isinstance(base_type(column), sa.Integer | sa.Uuid)
    return not (is_made_up or column.foreign_keys or column.computed is not None)


def _unlinking(entity: Entity, dataset: Dataset) -> Iterator[Finding]:
    names = {
        f"{one.child.name}.{column.name}"
        for one in entity.references
        if not (one.child.is_link or any(other.cascades for other in _alike(entity, one)))
        for column in one.columns
        if is_nullable(column) and not any(own.path.start is column for own in one.child.datasets)
    }
    if names:
        listed = ", ".join(sorted(names))
        message = (
            f"Where a {dataset.name} is deleted, these become NULL in rows that stay: {listed}."
        )
        yield Finding(message, is_error=False)


def _unknown_foreign_keys(session: Session, schema: Schema) -> Iterator[Finding]:
    """Yield a finding for each foreign key that is in the database but not in the models.

    A plan does not know them, so they can block a deletion or cascade from it.
    """
    deleted = [one for one in schema.datasets if one.deletes_on(one.on_erase)]
    entities = {table.name: schema.entity_of(one.mapper) for one in deleted for table in one.tables}
    declared = {table.name for one in schema.datasets for table in one.tables}
    by_connection = {entity.connection(session): None for entity in entities.values()}
    known = {
        (key.table.name, tuple(one.parent.name for one in key.elements))
        for table in schema.tables
        for key in table.foreign_key_constraints
    } | {
        (one.columns[0].table.name, tuple(column.name for column in one.columns))
        for entity in entities.values()
        for one in entity.references
    }
    for connection in by_connection:
        for (_, table), keys in sa.inspect(connection).get_multi_foreign_keys().items():
            for key in keys:
                columns, parent = key["constrained_columns"], entities.get(key["referred_table"])
                if parent is None or (table, tuple(columns)) in known:
                    continue
                rule = key.get("options", {}).get("ondelete", "").upper()
                effect = {"CASCADE": "deletes its rows too", "SET NULL": "sets it to NULL"}
                yield Finding(
                    f"The database has a foreign key from {table} ({', '.join(columns)}) to"
                    f" {key['referred_table']} that no model has. Deleting a {parent.name}"
                    f" {effect.get(rule, 'can fail on it')}. Add it to your models.",
                    is_error=rule not in effect or table in declared,
                )
