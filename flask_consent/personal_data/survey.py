"""Looking through the host's tables for what would make an erasure go wrong."""

import re
from collections.abc import Iterator
from typing import cast

import sqlalchemy as sa
from flask_login import UserMixin

from ..core.runtime import Runtime
from ..core.store import Store
from ..core.users import user_mapper
from .columns import Column
from .dataset import Dataset
from .envelope import Sealed
from .references import is_link_table
from .registry import datasets

_PERSONAL = re.compile(
    r"(^|_)(e?mail|phone|mobile|telephone|(first|last|full|given|family|legal|display|user|sur|nick)"
    r"_?name|birth(day|date)?|dob|address|street|post_?code|postal|zip|iban|ssn|passport|national_id"
    r"|tax_id|ip|user_agent|gender|latitude|longitude|lat|lng|avatar|bio)(_|$)"
)


def undeclared(app: Runtime) -> Iterator[str]:
    """A sentence for each find. It goes by names and foreign keys, so it can miss and can err."""
    if app.db is None:
        return
    declared, users = datasets(app), user_mapper(app, app.db.Model.registry)  # type: ignore[attr-defined]
    tables = [table for metadata in app.db.metadatas.values() for table in metadata.tables.values()]
    mappers = users.registry.mappers if users else frozenset()
    for table in sorted(tables, key=lambda table: table.name):
        own = [one for one in declared if table in one.mapper.tables]
        covered = {one.columns[name] for one in own for name in (*one.personal, one.link)}
        is_users = users is not None and table in users.tables
        if is_users and not any(one.is_account for one in own):
            yield f"{table.name} is not declared, so erasure leaves the account in place."
        pointing = [
            column.name
            for column in table.c
            for key in column.foreign_keys
            if users and any(map(key.references, users.tables))  # type: ignore[arg-type]
            if not (is_users or _is_subject(column, own) or is_link_table(table, mappers))
        ]
        if pointing:
            names = ", ".join(pointing)
            yield f"{table.name} points at users by {names}, which is no declaration's subject."
        if looking := [
            one.name for one in table.c if one not in covered and _looks_personal(one, is_users)
        ]:
            yield f"{table.name} has undeclared columns that look personal: {', '.join(looking)}."
    for dataset in declared:
        if checked := _constrained(dataset):
            names = ", ".join(checked)
            yield f"{dataset.name} has a CHECK on {names}, which may stop erasure. See replace=."
        if app.loaders.tenant and not dataset.tenant and not dataset.is_account:
            yield f"{dataset.name} names no tenant column, so its rows belong to every tenant."


def account_with_reused_ids(store: Store) -> str | None:
    """The user model, if erasure deletes its rows and a login session trusts their ids alone."""
    if store.runtime.db is None or store.connection.dialect.name != "sqlite":
        return None
    created = sa.text("SELECT sql FROM sqlite_master WHERE type = 'table' AND name = :name")
    for one in datasets(store.runtime):
        trusts_ids = getattr(one.mapper.class_, "get_id", None) is UserMixin.get_id
        is_deleted = one.is_account and one.on_erase != "anonymize"
        if is_deleted and trusts_ids and isinstance(one.key[0].type, sa.Integer):
            table = cast(sa.Table, one.mapper.base_mapper.local_table)
            if sql := store.connection.scalar(created, {"name": table.name}):
                is_safe = "AUTOINCREMENT" in sql.upper()
            else:
                is_safe = table.dialect_options["sqlite"]["autoincrement"]
            return None if is_safe else one.name
    return None


def _constrained(dataset: Dataset) -> list[str]:
    """Personal columns that cannot be NULL, and that a constraint limits."""
    found = []
    for name in dataset.personal:
        column = dataset.columns[name]
        rules = (*column.table.constraints, *column.constraints)
        checks = " ".join(str(one.sqltext) for one in rules if isinstance(one, sa.CheckConstraint))
        is_free = column.nullable or column.primary_key or name in dataset.replace
        if not (
            is_free or isinstance(column.type, sa.Enum | sa.Boolean)
        ) and column.name in re.findall(r"\w+", checks):
            found.append(name)
    return found


def _is_subject(column: Column, own: list[Dataset]) -> bool:
    return any(one.path.start is column for one in own)


def _looks_personal(column: Column, is_users: bool) -> bool:
    if column.foreign_keys or isinstance(column.type, sa.Boolean | sa.DateTime):
        return False
    name = column.name.lower()
    is_named_so = _PERSONAL.search(name) or (is_users and name == "name")
    return bool(is_named_so or isinstance(column.type, Sealed))
