"""A table's CHECK constraints and unique indexes, as the database has them.

They are read from the database, because a migration can add some that the model does not name.
"""

import re
from collections.abc import Collection, Iterator, Mapping
from contextlib import AbstractContextManager, nullcontext, suppress
from functools import cached_property
from typing import Any

import sqlalchemy as sa

from ...core.db.autocommit import is_autocommit
from ..model_columns import Column, Condition

_CHECKS = {
    "postgresql": "SELECT pg_get_expr(conbin, conrelid) FROM pg_constraint"
    " WHERE conrelid = to_regclass(:quoted) AND contype = 'c'",
    "mariadb": "SELECT check_clause FROM information_schema.check_constraints"
    " WHERE constraint_schema = COALESCE(:schema, DATABASE()) AND table_name = :name",
    "sqlite": "SELECT sql FROM sqlite_master WHERE type = 'table' AND name = :name",
}
_UNIQUE = {
    "postgresql": "SELECT pg_get_indexdef(indexrelid, n, true)"
    " FROM pg_index, generate_series(1, indnkeyatts) AS n"
    " WHERE indrelid = to_regclass(:quoted) AND (indisunique OR indisexclusion)",
    "mariadb": "SELECT COALESCE(c.generation_expression, c.column_name)"
    " FROM information_schema.statistics s JOIN information_schema.columns c USING (column_name)"
    " WHERE s.table_schema = COALESCE(:schema, DATABASE()) AND s.table_name = :name"
    " AND c.table_schema = COALESCE(:schema, DATABASE()) AND c.table_name = :name"
    " AND NOT s.non_unique",
    "sqlite": "SELECT COALESCE(part.name, substr(made.sql, instr(made.sql, '(')))"
    " FROM pragma_index_list(:name) AS listed JOIN pragma_index_info(listed.name) AS part"
    ' LEFT JOIN sqlite_master AS made ON made.name = listed.name WHERE listed."unique"',
}
_STRING = r"'(?:[^']|'')*'"


class Constraints:
    """The constraints of one table, which are read when they are first needed."""

    def __init__(self, connection: sa.Connection, table: sa.Table) -> None:
        self.connection, self._table = connection, table
        self._dialect = "mariadb" if connection.dialect.name == "mysql" else connection.dialect.name
        self._nullable: dict[Column, bool] = {}

    @cached_property
    def checks(self) -> dict[str, list[Column]]:
        """The SQL of each CHECK, with the columns that it names."""
        found = self._read(_CHECKS)
        if self._dialect == "sqlite":
            found = [check for definition in found for check in _checks_in(definition)]
        return {check: self._named_in(check) for check in found}

    def is_unique(self, column: Column) -> bool:
        return column in self._unique or is_declared_unique(column)

    def allows_null(self, column: Column) -> bool:
        """Return whether a foreign key can become NULL in any row, whatever else the row holds."""
        if column not in self._nullable:
            self._nullable[column] = is_nullable(column) and not any(
                self._needs_value(check, named)
                for check, named in self.checks.items()
                if column in named
            )
        return self._nullable[column]

    def refusing(self, values: Mapping[Column, Any], rows: Condition | None) -> list[str]:
        """Return the CHECKs that would fail if these rows got these values. Nothing is written.

        If `rows` is None, only the CHECKs that name no other column can be tested.
        """
        return [
            check
            for check, named in self.checks.items()
            if any(column in values for column in named)
            if rows is not None or all(column in values for column in named)
            if self._fails(check, values, rows)
        ]

    def literal(self, column: Column, value: object) -> sa.ColumnElement[Any]:
        """Return the value as a SQL literal of the column's type."""
        bound = sa.literal(value, column.type)
        return sa.cast(bound, column.type) if self._dialect == "postgresql" else bound

    @cached_property
    def _unique(self) -> set[Column]:
        # The condition of a partial index does not make its columns unique.
        indexed = (re.split(r"(?i)\)\s*where\b", sql)[0] for sql in self._read(_UNIQUE))
        return {column for sql in indexed for column in self._named_in(sql)}

    def _needs_value(self, check: str, named: Collection[Column]) -> bool:
        """Return whether this CHECK may refuse NULL in a foreign key that it names."""
        if not re.search(r"(?i)null|coalesce|\bis\b|\bcase\b", check):
            return False
        is_about_keys = all(one.foreign_keys or one.primary_key for one in named)
        return not is_about_keys or self._fails(check, dict.fromkeys(named), None)

    def _fails(self, check: str, values: Mapping[Column, Any], rows: Condition | None) -> bool:
        query = sa.select(
            *(
                (self.literal(column, values[column]) if column in values else column).label(
                    column.name
                )
                for column in self.checks[check]
            )
        )
        if rows is not None:
            query = query.select_from(self._table).where(rows)
        failing: sa.Select[Any] = (
            sa.select(sa.literal_column("1"))
            .select_from(query.subquery(self._table.name))
            .where(sa.literal_column(f"NOT ({check})"))
        )
        # A CHECK on a column that the model lacks cannot be tested. The database still enforces it.
        with suppress(sa.exc.DBAPIError), recoverable(self.connection):
            return self.connection.scalar(failing.limit(1)) is not None
        return False

    def _read(self, queries: Mapping[str, str]) -> list[str]:
        table, preparer = self._table, self.connection.dialect.identifier_preparer
        schema = self.connection.schema_for_object(table)
        quoted = ".".join(map(preparer.quote_identifier, filter(None, [schema, table.name])))
        names = {"name": table.name, "schema": schema, "quoted": quoted}
        with suppress(sa.exc.DBAPIError), recoverable(self.connection):
            return list(
                filter(None, self.connection.scalars(sa.text(queries[self._dialect]), names))
            )
        return []

    def _named_in(self, sql: str) -> list[Column]:
        return [column for column in self._table.c if _is_named(column, sql)]


def is_nullable(column: Column) -> bool:
    return bool(column.nullable) and not column.primary_key


def is_declared_unique(column: Column) -> bool:
    """Return whether a unique constraint or index of the model uses the column.

    A use inside an expression counts too.
    """
    table = column.table
    indexes = [one for one in table.indexes if one.unique]
    constraints = [one for one in table.constraints if isinstance(one, sa.UniqueConstraint)]
    texts = [
        one for index in indexes for one in index.expressions if isinstance(one, sa.TextClause)
    ]
    groups = [*(one.columns for one in indexes), *(one.columns for one in constraints)]
    return any(group.contains_column(column) for group in groups) or any(
        _is_named(column, one.text) for one in texts
    )


def recoverable(connection: sa.Connection) -> AbstractContextManager[object]:
    """Keep the transaction usable if a query in the block fails. PostgreSQL would abort it."""
    is_aborted = connection.dialect.name == "postgresql" and not is_autocommit(connection)
    return connection.begin_nested() if is_aborted else nullcontext()


def _is_named(column: Column, sql: str) -> bool:
    """Return whether the SQL names the column.

    The names of functions and types, such as `length` and `text` in `length(name::text)`, do not
    count.
    """
    pattern = rf"(?i)(?<![\w:]){re.escape(column.name)}(?![\w(])"
    return re.search(pattern, re.sub(_STRING, "''", sql)) is not None


def _checks_in(definition: str) -> Iterator[str]:
    """Yield the CHECK expressions in a CREATE TABLE statement, which is all that SQLite keeps."""
    depth, start = 0, None
    tokens = rf'(?is){_STRING}|"[^"]*"|--[^\n]*|/\*.*?\*/|\bcheck\s*\(|[()]'
    for token in re.finditer(tokens, definition):
        if start is None and token[0].lower().startswith("check"):
            depth, start = 1, token.end()
        elif start is not None and token[0] in "()":
            depth += 1 if token[0] == "(" else -1
            if depth == 0:
                yield definition[start : token.start()]
                start = None
