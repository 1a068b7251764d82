"""On any schema, either `check` names a problem, or erasure and export are right.

`--schemas=N` sets how many are tried on each database. Add `-s` to see the counts.
"""

import json
import re
from collections import Counter

import sqlalchemy as sa
from hypothesis import HealthCheck, Phase, given, note, seed, settings
from hypothesis import strategies as st

from tests.helpers.generated import PEOPLE, Schema, mark
from tests.helpers.shop import dump
from tests.helpers.site import CATALOG, Site

ERASED = PEOPLE[0]


def test_check_names_the_problem_or_the_erasure_is_right(database, tmp_path, pytestconfig):
    seen = Counter()

    @seed(2030)
    @settings(
        max_examples=pytestconfig.getoption("--schemas"),
        deadline=None,
        database=None,
        phases=[Phase.generate],
        suppress_health_check=list(HealthCheck),
    )
    @given(st.data())
    def try_one(data):
        site = Site(database, tmp_path, CATALOG, create=False, TESTING=False)
        try:
            schema = build(site, data.draw)
            seen["schemas"] += 1
            verify(site, schema, seen)
        finally:
            site.close()
            drop(site)

    try_one()
    print(f"\n{sa.make_url(database).get_backend_name()}: {dict(seen)}")
    assert seen["erased"] > seen["schemas"] / 2


def build(site, draw):
    schema = Schema(site, draw)
    if schema.dialect == "sqlite" and schema.chance(2):
        sa.event.listen(site.engine, "connect", lambda c, _: c.execute("PRAGMA foreign_keys=ON"))
    if schema.chance(2):
        sa.event.listen(site.db.session, "before_commit", lambda session: list(session.deleted))
    site.create_all()
    with site.engine.begin() as connection:
        schema.fill(connection)
        note(schema.described(connection))
    return schema


def verify(site, schema, seen):
    before, whole = snapshot(site, schema), dump(site)
    checked = site.cli("check")
    assert dump(site) == whole
    if checked.exit_code:
        hostile = [one.cls.__name__ for one in schema.models if one.is_hostile]
        errors = [line for line in checked.output.splitlines() if line.startswith("error")]
        foreseen = rf"error: ({'|'.join(hostile)})\w* has a CHECK on amount"
        assert [one for one in errors if not re.match(foreseen, one)] == []
        seen["named by check"] += 1
        return

    exported = site.cli("export", str(ERASED)).output
    assert planted(json.loads(exported)["data"]) == {
        one for one in planted(before) if mark(ERASED) in one
    }
    forecast = site.cli("erase", str(ERASED), "--dry-run").output
    assert site.cli("erase", str(ERASED), "--yes").exit_code == 0
    after = snapshot(site, schema)

    assert changes(before, after) == promised(forecast)
    assert mark(ERASED) not in str(dump(site))
    assert planted(after) == {one for one in planted(before) if mark(ERASED) not in one}
    for model in schema.everything:
        for owner, key in model.rows:
            name = next(name for name, other in before if other == key and is_of(model, name))
            assert (name, key) in after or may_go(schema, model, owner, before[name, key])
    if schema.dialect == "sqlite":
        assert site.sql("PRAGMA foreign_key_check") == []
    seen["erased"] += 1
    seen["accounts emptied instead of deleted"] += "User: anonymize 1 row\n  Where" in forecast
    for (_, outcome), rows in changes(before, after).items():
        seen[f"rows {outcome}"] += rows


def may_go(schema, model, owner, row):
    if owner == ERASED:
        return model.declaration not in ("anonymized rows", "fields")
    if model.is_declared:
        return False
    # Nothing says whose an undeclared row is, if it names the erased person too.
    to_users = [one for one in model.pointers if one.target is schema.users]
    owned = model.pointers[0]
    is_plainly_theirs = owned.target is schema.users or not owned.nullable
    names_erased = any(row[one.columns[0]] == ERASED for one in to_users)
    return any(one.cascades for one in model.pointers) and (names_erased or not is_plainly_theirs)


def is_of(model, name):
    return name.removesuffix("Sub") == model.cls.__name__


def snapshot(site, schema):
    with site.engine.connect() as connection:
        return schema.snapshot(connection)


def planted(rows):
    return set(re.findall(r"planted\d[-\w]*", str(rows)))


def changes(before, after):
    assert after.keys() <= before.keys()
    return Counter(
        (name, "changed" if (name, key) in after else "deleted")
        for (name, key), row in before.items()
        if after.get((name, key)) != row
    )


def promised(forecast):
    found = Counter()
    for name, action, rows in re.findall(r"(?m)^(\w+): (delete|anonymize|unlink) (\d+)", forecast):
        found[name, "deleted" if action == "delete" else "changed"] += int(rows)
    return found


def drop(site):
    site.db.Model.registry.dispose()
    engine = sa.create_engine(site.url, poolclass=sa.NullPool)
    with engine.begin() as connection:
        if engine.name in ("mysql", "mariadb"):
            connection.exec_driver_sql("SET foreign_key_checks = 0")
        for name in site.db.metadata.tables:
            cascade = " CASCADE" * (engine.name == "postgresql")
            connection.exec_driver_sql(f"DROP TABLE IF EXISTS {name}{cascade}")
