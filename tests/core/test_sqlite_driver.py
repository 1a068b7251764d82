"""Writing directly on SQLite's driver gives what writing through SQLAlchemy gives."""

from datetime import UTC, date, datetime, timedelta, timezone

import pytest
import sqlalchemy as sa

from flask_consent.core.db import schema
from flask_consent.core.db.columns import Json, Moment
from flask_consent.core.db.sqlite_driver import direct_driver, write_rows

MOMENTS = [
    datetime(2030, 3, 1, tzinfo=UTC),
    datetime(999, 12, 31, 23, 59, 59, 1, tzinfo=UTC),
    datetime(2030, 3, 1, 0, 10, 0, 120000, tzinfo=timezone(timedelta(hours=5, minutes=30))),
]
EXAMPLES = {
    datetime: MOMENTS[2],
    date: date(2030, 3, 1),
    bool: True,
    int: 7,
    bytes: b"\0\xff",
    str: "ñ ?",
}


@pytest.fixture
def engine():
    engine = sa.create_engine("sqlite://")
    yield engine
    engine.dispose()


def example_row(table):
    def value(column):
        if isinstance(column.type, Json):
            return {"ñ": [1, None]}
        return EXAMPLES[getattr(column.type, "impl_instance", column.type).python_type]

    return {column.name: value(column) for column in table.c}


@pytest.mark.parametrize("with_optional", [True, False])
def test_each_table_stores_the_same_values_either_way(engine, with_optional):
    schema.metadata.create_all(engine)
    with engine.begin() as connection:
        assert direct_driver(connection) is not None
        for table in schema.metadata.tables.values():
            row = example_row(table)
            row = {name: row[name] for name in row if with_optional or not table.c[name].nullable}
            assert write_rows(connection, table.insert(), [row]) == 1
            direct = connection.exec_driver_sql(f"SELECT * FROM {table.name}").all()
            connection.execute(table.delete())
            connection.execute(table.insert(), [row])
            assert connection.exec_driver_sql(f"SELECT * FROM {table.name}").all() == direct


def test_no_column_has_a_default_that_only_sqlalchemy_would_fill_in():
    columns = [column for table in schema.metadata.tables.values() for column in table.c]
    assert [one for one in columns if one.default is not None or one.onupdate is not None] == []


@pytest.mark.parametrize("moment", MOMENTS)
def test_a_moment_is_stored_as_sqlalchemy_stores_its_time_in_utc(engine, moment):
    naive = moment.astimezone(UTC).replace(tzinfo=None)
    values = sa.literal(moment, Moment), sa.literal(naive, sa.DateTime)
    with engine.connect() as connection:
        ours, theirs = connection.execute(
            sa.select(*(sa.cast(one, sa.Text) for one in values))
        ).one()
    assert ours == theirs


def test_an_error_is_sqlalchemys_and_a_rollback_undoes_the_rows(engine):
    schema.catalogs.create(engine)
    row = example_row(schema.catalogs)
    with pytest.raises(sa.exc.IntegrityError, match="UNIQUE"), engine.begin() as connection:
        write_rows(connection, schema.catalogs.insert(), [row, row])
    with engine.connect() as connection:
        assert connection.execute(schema.catalogs.select()).all() == []


@pytest.mark.parametrize("event", ["before_execute", "before_cursor_execute", "do_execute"])
def test_the_apps_listeners_see_each_write(engine, event):
    schema.catalogs.create(engine)
    seen = []
    sa.event.listen(engine, event, lambda *arguments: seen.append(str(arguments)))
    with engine.begin() as connection:
        write_rows(connection, schema.catalogs.insert(), [example_row(schema.catalogs)])
    assert len(seen) == 1
