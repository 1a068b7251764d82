"""What an emptied row holds, and what `check` says of that beforehand."""

from datetime import date, time, timedelta
from enum import Enum

import pytest
import sqlalchemy as sa
import sqlalchemy_utils as utils
from sqlalchemy.dialects import postgresql as pg

from flask_consent import SetupError
from tests.helpers import databases
from tests.helpers.databases import sqlite_only
from tests.helpers.models import erase, model, start, text, to
from tests.helpers.shop import dump, now

SESSION_EVENTS = ("before_commit", "after_commit", "after_rollback", "before_flush")
Size = Enum("Size", {"S": "s"})
KEPT = {"subject": "user_id", "on_erase": "anonymize"}


def on(*kinds):
    chosen = [one for one in kinds if one in databases.AVAILABLE]
    return pytest.mark.parametrize("database", chosen, indirect=True)


def errors(site):
    before, result = dump(site), site.cli("check")
    assert dump(site) == before
    found = [line for line in result.output.splitlines() if line.startswith("error")]
    assert bool(found) == bool(result.exit_code)
    return " ".join(found)


@on("postgresql")
def test_postgresqls_own_types_are_exported_and_emptied(bare):
    values = {
        "inet": (pg.INET, "192.0.2.7", "192.0.2.7"),
        "cidr": (pg.CIDR, "2001:db8::/32", "2001:db8::/32"),
        "mac": (pg.MACADDR, "08:00:2b:01:02:03", "08:00:2b:01:02:03"),
        "words": (pg.TSVECTOR, "ana", "'ana'"),
        "doc": (pg.JSONB, {"a": 1}, {"a": 1}),
        "list": (pg.ARRAY(sa.Text), ["a"], ["a"]),
        "span": (pg.INTERVAL, timedelta(minutes=1), 60.0),
        "bits": (pg.BIT(3), "101", "101"),
        "short": (pg.DOMAIN("short", sa.Text(), check="length(VALUE) < 9"), "ana", "ana"),
        "ages": (
            pg.INT4RANGE,
            pg.Range(1, 5),
            {"lower": 1, "upper": 5, "bounds": "[)", "empty": False},
        ),
        "stays": (
            pg.DATEMULTIRANGE,
            [pg.Range(date(2020, 1, 1), None)],
            [{"lower": "2020-01-01", "upper": None, "bounds": "[)", "empty": False}],
        ),
    }
    columns = {name: sa.Column(kind, nullable=False) for name, (kind, _, _) in values.items()}
    only = sa.Column(pg.INET, nullable=False, unique=True)
    thing = model(bare, "Thing", KEPT, user_id=to("users"), only=only, **columns)
    given = {name: value for name, (_, value, _) in values.items()}
    start(bare, *(thing(user_id=n, only=f"192.0.2.{n}", **given) for n in (1, 2)))
    assert errors(bare) == ""
    with bare.transaction() as consent:
        (row,) = consent.export(1)["data"]["Thing"]
    assert {name: row[name] for name in values} == {name: one[2] for name, one in values.items()}
    before = bare.sql("SELECT * FROM thing")
    erase(bare, 1), erase(bare, 2)
    for old, new in zip(before, bare.sql("SELECT * FROM thing ORDER BY id"), strict=True):
        assert [name for name, value in old._asdict().items() if getattr(new, name) == value] == [
            "id"
        ]


@on("sqlite", "postgresql")
@pytest.mark.parametrize("where", ["text", "function", "database"])
def test_a_unique_index_on_an_expression_gets_unique_values(bare, where):
    card = model(bare, "Card", KEPT, user_id=to("users"), name=text(nullable=False))
    if where != "database":
        expression = sa.text("lower(name)") if where == "text" else sa.func.lower(card.name)
        card.__table__.append_constraint(sa.Index("one_each", expression, unique=True))
    start(bare, card(user_id=1, name="Ana"), card(user_id=2, name="Bob"))
    if where == "database":
        bare.sql("CREATE UNIQUE INDEX one_each ON card (lower(name))")
    assert errors(bare) == ""
    erase(bare, 1), erase(bare, 2)
    assert [name[:7] for (name,) in bare.sql("SELECT name FROM card")] == ["erased-"] * 2


@pytest.mark.parametrize(
    "rule",
    [
        "length(name) >= 3",
        "name LIKE '%@%'",
        "name <> '' AND (other IS NULL OR other = 'x:y')",
        "other IS NOT NULL OR user_id IS NOT NULL",
    ],
)
def test_text_that_a_check_limits_gets_a_marker(bare, rule):
    body = {
        "name": text(nullable=False),
        "other": text(),
        "__table_args__": (sa.CheckConstraint(rule.replace(":", r"\:")),),
    }
    card = model(bare, "Card", KEPT, user_id=to("users"), **body)
    start(bare, card(user_id=1, name="ana@example.org", other="x:y"))
    assert errors(bare) == ""
    erase(bare)
    assert not {"ana@example.org", "x:y"} & set(bare.sql("SELECT name, other FROM card")[0])


@pytest.mark.parametrize("cause", ["anonymize", "withdrawal", "needed"])
def test_check_needs_no_rows_to_find_a_refused_placeholder(bare, cause):
    declare = {
        "anonymize": KEPT,
        "withdrawal": {"subject": "user_id", "fields": {"stars": "contact"}, "on_erase": "delete"},
        "needed": {"subject": "user_id"},
    }[cause]
    stars = sa.Column(sa.Integer, sa.CheckConstraint("stars > 0"), nullable=False)
    model(bare, "Review", declare, user_id=to("users"), stars=stars)
    if cause == "needed":
        model(bare, "Answer", review_id=to("review", nullable=False))
    start(bare)
    assert "Review has a CHECK on stars" in errors(bare)


def test_check_finds_what_only_the_rows_show(bare):
    rule = sa.CheckConstraint("paid >= cents")
    numbers = {name: sa.Column(sa.Integer, nullable=False) for name in ("paid", "cents")}
    declare = {"subject": "user_id", "fields": ["paid"]}
    bill = model(bare, "Bill", declare, user_id=to("users"), __table_args__=(rule,), **numbers)
    start(bare, bill(user_id=2, paid=5, cents=5))
    assert "Bill has a CHECK on paid" in errors(bare)
    with pytest.raises(SetupError, match="replace="):
        erase(bare, 2)


@sqlite_only
def test_check_finds_a_trigger_and_a_broken_value_and_calls_no_hook(bare):
    calls = []
    post = model(bare, "Post", {"subject": "user_id"}, user_id=to("users"), day=sa.Column(sa.Date))
    start(bare, post(user_id=1))
    bare.consent.on_erase(calls.append), bare.consent.export_section("more")(calls.append)
    for event in ("before_delete", "before_update", "load"):
        for target in (post, bare.User):
            sa.event.listen(target, event, lambda *_, event=event: calls.append(event))
    hooks = [(one, lambda *_, one=one: calls.append(one)) for one in SESSION_EVENTS]
    for hook in hooks:
        sa.event.listen(bare.db.session, *hook)
    assert errors(bare) == ""
    for hook in hooks:
        sa.event.remove(bare.db.session, *hook)
    bare.sql("UPDATE post SET day = 'secret'")
    bare.sql("CREATE TRIGGER keep BEFORE DELETE ON post BEGIN SELECT RAISE(ABORT, 'Kept'); END")
    assert errors(bare) == (
        "error: An export of Post would fail: ValueError."
        " error: An erasure would fail: Kept (in DELETE FROM post)."
    )
    assert calls == []


def test_check_finds_where_the_database_differs_from_the_models(bare):
    model(bare, "Card", KEPT, user_id=sa.Column(sa.Integer), name=text())
    bare.sql("CREATE TABLE card (id INTEGER PRIMARY KEY, user_id INTEGER, name TEXT NOT NULL)")
    start(bare)
    bare.sql("CREATE TABLE legacy (who INTEGER, FOREIGN KEY (who) REFERENCES users (id))")
    found = errors(bare)
    assert "Card.name cannot be emptied: it is NOT NULL in the database" in found
    assert "a foreign key from legacy (who) to users that no model has" in found


def test_check_changes_nothing_under_autocommit(make_site):
    site = make_site(create=False, SQLALCHEMY_ENGINE_OPTIONS={"isolation_level": "AUTOCOMMIT"})
    start(site)
    before = dump(site, ours=False)
    site.cli("check")
    assert dump(site, ours=False) == before


@sqlite_only
def test_a_kept_account_has_a_value_wherever_it_always_had_one(bare):
    bare.User.seen = sa.Column(sa.DateTime, default=now)
    bare.User.theme = text(default="light")
    letter = model(bare, "Letter", to_id=to("users", nullable=False), cc_id=to("users"))
    start(bare, letter(to_id=1))
    bare.sql("UPDATE users SET theme = 'dark'")
    notes = bare.cli("check").output
    assert (
        "User is emptied instead of deleted where rows of Letter need it. These columns then"
        " become NULL: name, email, language. These get a placeholder: seen, theme."
    ) in notes
    assert "these become NULL in rows that stay: Letter.cc_id." in notes
    erase(bare)
    ((seen, theme),) = bare.sql(sa.select(bare.User.seen, bare.User.theme).filter_by(id=1))
    assert (seen.year, theme) == (1970, "light")


def test_the_types_of_sqlalchemy_utils_get_placeholders_that_they_read_back(bare):
    given = {
        "secret": (utils.PasswordType(schemes=["pbkdf2_sha256"]), "hunter2"),
        "address": (utils.IPAddressType(), "192.0.2.7"),
        "zone": (utils.TimezoneType(backend="zoneinfo"), "Europe/Oslo"),
        "wakes_at": (sa.Time(), time(7)),
        "sleeps": (sa.Interval(), timedelta(hours=8)),
    }
    columns = {name: sa.Column(kind, nullable=False) for name, (kind, _) in given.items()}
    card = model(bare, "Card", KEPT, user_id=to("users"), **columns)
    start(bare, card(user_id=1, **{name: value for name, (_, value) in given.items()}))
    assert errors(bare) == ""
    erase(bare)
    with bare.transaction():
        left = bare.db.session.get(card, 1)
        assert (str(left.address), str(left.zone), left.wakes_at) == ("0.0.0.0", "UTC", time())
        assert left.secret not in ("hunter2", "")


@sqlite_only
def test_a_type_that_takes_no_placeholder_is_named(bare):
    size = sa.Column(utils.ChoiceType(Size), nullable=False)
    start(bare, model(bare, "Card", KEPT, user_id=to("users"), size=size)(user_id=1, size=Size.S))
    assert "card.size cannot be NULL, and no placeholder suits it" in errors(bare)


def test_check_finds_a_check_that_only_one_of_many_users_would_meet(bare):
    rule = sa.CheckConstraint("kind <> 'card' OR (digits IS NOT NULL AND digits = '4111')")
    declare = {"subject": "user_id", "fields": ["digits"]}
    columns = {"user_id": to("users"), "kind": text(), "digits": text()}
    pay = model(bare, "Pay", declare, __table_args__=(rule,), **columns)
    people = [bare.User() for _ in range(4)]
    rows = [
        pay(user_id=id, kind="card" if id == 4 else "cash", digits="4111") for id in range(1, 8)
    ]
    start(bare, *people, *rows)
    assert "Pay has a CHECK on digits" in errors(bare)


def test_check_finds_a_trigger_that_waits_for_the_commit(bare):
    start(bare)
    if bare.engine.name == "postgresql":
        bare.sql(
            "CREATE FUNCTION refuse() RETURNS trigger LANGUAGE plpgsql"
            " AS 'BEGIN RAISE ''Kept''; END';"
            " CREATE CONSTRAINT TRIGGER keep AFTER DELETE ON users INITIALLY DEFERRED"
            " FOR EACH ROW EXECUTE FUNCTION refuse()"
        )
    assert ("An erasure would fail: Kept" in errors(bare)) == (bare.engine.name == "postgresql")
