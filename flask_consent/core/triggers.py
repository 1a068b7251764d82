"""What makes the database itself refuse to change the ledger and the published texts."""

from collections.abc import Iterator

import sqlalchemy as sa

from .columns import MARIADB, TABLE_OPTIONS
from .schema import APPEND_ONLY

# MariaDB has no trigger for TRUNCATE, but refuses it for a table that a foreign key points at.
# This table stays empty and only does the pointing.
ANCHOR = "consent_anchor"

_INSTALLED = {
    "sqlite": "SELECT name FROM sqlite_master WHERE type = 'trigger'",
    "postgresql": "SELECT tgname FROM pg_trigger"
    " WHERE tgenabled IN ('O', 'A') AND pg_table_is_visible(tgrelid)",
    **dict.fromkeys(
        MARIADB,
        "SELECT trigger_name FROM information_schema.triggers WHERE trigger_schema = DATABASE()"
        " UNION SELECT table_name FROM information_schema.referential_constraints"
        " WHERE constraint_schema = DATABASE()",
    ),
}

_REFUSE_FUNCTION = """
CREATE OR REPLACE FUNCTION consent_refuse_change() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN RAISE EXCEPTION USING MESSAGE = TG_TABLE_NAME || ' is append-only'; END $$
"""


def missing(connection: sa.Connection) -> list[str]:
    """The names of the protections that are absent or switched off."""
    installed = set(connection.scalars(sa.text(_INSTALLED[connection.dialect.name])))
    wanted = [name for name, _ in _definitions(connection.dialect)]
    if connection.dialect.name in MARIADB:
        wanted.append(ANCHOR)
    return [name for name in wanted if name not in installed]


def install(connection: sa.Connection) -> None:
    absent = missing(connection)
    if absent and connection.dialect.name == "postgresql":
        connection.exec_driver_sql(_REFUSE_FUNCTION)
    for name, statement in _definitions(connection.dialect):
        if name in absent:
            connection.exec_driver_sql(statement)
    if ANCHOR in absent:
        drop_anchor(connection)
        _anchor().create(connection)


def drop_anchor(connection: sa.Connection) -> None:
    connection.exec_driver_sql(f"DROP TABLE IF EXISTS {ANCHOR}")


def _definitions(dialect: sa.Dialect) -> Iterator[tuple[str, str]]:
    for table in APPEND_ONLY:
        message = f"'{table.name} is append-only'"
        if dialect.name == "postgresql":
            create = "CREATE OR REPLACE TRIGGER"
            body = "FOR EACH STATEMENT EXECUTE FUNCTION consent_refuse_change()"
            bodies = dict.fromkeys(("UPDATE", "DELETE", "TRUNCATE"), body)
        elif dialect.name == "sqlite":
            create = "CREATE TRIGGER"
            body = f"BEGIN SELECT RAISE(ABORT, {message}); END"
            # REPLACE deletes without firing a delete trigger, so the insert is what gets stopped.
            bodies = {"UPDATE": body, "DELETE": body, "INSERT": f"WHEN {_collides(table)} {body}"}
        else:
            create = "CREATE TRIGGER"
            body = f"FOR EACH ROW SIGNAL SQLSTATE '45000' SET MESSAGE_TEXT = {message}"
            bodies = dict.fromkeys(("UPDATE", "DELETE"), body)
        for event, body in bodies.items():
            name = f"{table.name}_no_{'replace' if event == 'INSERT' else event.lower()}"
            yield name, f"{create} {name} BEFORE {event} ON {table.name} {body}"


def _collides(table: sa.Table) -> str:
    unique = [["rowid"]] + [
        [f'"{column.name}"' for column in constraint.columns]
        for constraint in table.constraints
        if isinstance(constraint, sa.PrimaryKeyConstraint | sa.UniqueConstraint)
    ]
    matches = (" AND ".join(f"{name} = NEW.{name}" for name in names) for names in sorted(unique))
    return " OR ".join(f"EXISTS (SELECT 1 FROM {table.name} WHERE {match})" for match in matches)


def _anchor() -> sa.Table:
    anchor = sa.Table(ANCHOR, sa.MetaData(), **TABLE_OPTIONS)
    for table in APPEND_ONLY:
        targets = list(table.primary_key)
        names = [f"{table.name}_{target.name}" for target in targets]
        for name, target in zip(names, targets, strict=True):
            anchor.append_column(sa.Column(name, target.type))
        anchor.append_constraint(sa.ForeignKeyConstraint(names, targets))
    return anchor
