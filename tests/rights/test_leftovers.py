"""What must not outlast an erasure or reach an export: credentials, addresses and replies."""

import json
from datetime import date, timedelta

import pytest
import sqlalchemy as sa
from flask_login import current_user
from werkzeug.security import generate_password_hash

from flask_consent import Profile, Subject
from flask_consent.core.db import schema, table_rules
from flask_consent.core.db.table_rules import OnErasure
from flask_consent.core.db.transactions import host_transaction
from flask_consent.core.identity import pseudonyms
from flask_consent.ledger import guardian_evidence
from flask_consent.rights import retention_internal
from tests.helpers.databases import sqlite_only
from tests.helpers.forms import soup
from tests.helpers.models import erase, model, start, text, to
from tests.helpers.servers import ROOT

SECRETS = """pwhash passhash pwdhash hashed_pw PasswordHash passphrase passcode _pw pass pin_code
    userPass passwort contrasena wachtwoord mot_de_passe accessToken refreshtoken api_key apiKey
    token_data totpSecret otp_seed secret_2fa webhook_secret salt hash remember_digest reset_code
    backup_codes security_answer fs_uniquifier session_key jwt"""
ORDINARY = """secret_santa boarding_pass passport bus_pass salt_intake token_type compass spin
    passenger pinned_post hashtag avatar_hash postal_code keyboard musical_key password_changed_at
    secretary footprint tokenizer"""
ADDRESS = Subject.email("ana@example.org")


@sqlite_only
def test_credentials_are_known_however_they_are_spelled(bare):
    values = dict.fromkeys([*SECRETS.split(), *ORDINARY.split()], "x")
    values |= {"opaque": generate_password_hash("x", "pbkdf2:sha256:1"), "renamed": "x"}
    for name in values:
        setattr(bare.User, name, sa.Column("password" if name == "renamed" else name, sa.Text))
    bare.consent.personal_data(subject="id")(bare.User)
    start(bare, bare.User(**values), account=False)
    with bare.transaction() as consent:
        exported = consent.export(4)["data"]["User"][0]
    assert exported.keys() - {"id", "name", "email", "language"} == set(ORDINARY.split())
    noted = next(one for one in bare.cli("check").output.splitlines() if "credentials" in one)
    assert [name for name in SECRETS.split() if name not in noted] == ["fs_uniquifier"]


@sqlite_only
def test_an_emptied_account_loses_them_and_keeps_the_rest(bare):
    values = {"pwhash": "x", "opaque": "$2b$12$" + "x" * 53, "secret_santa": "Bob", "api_key": "k"}
    for name in values:
        setattr(bare.User, name, text())
    account = {"fields": ["email", "pwhash", "api_key"], "on_erase": "anonymize"}
    start(bare, bare.User(**values), account=account)
    with bare.transaction() as consent:
        assert consent.export(4)["data"]["User"] == [{"id": 4, "email": None, "api_key": "k"}]
    erase(bare, 4)
    assert bare.sql(f"SELECT {', '.join(values)} FROM users WHERE id = 4") == [
        (None, None, "Bob", None)
    ]


@pytest.mark.parametrize("state", ["unlinked", "held", "someone else's", "in another tenant"])
def test_a_contact_with_the_accounts_address_loses_its_grants(bare, state):
    start(bare)
    tenant = "other" if state == "in another tenant" else "default"
    with bare.transaction() as consent, consent.tenant(tenant):
        consent.grant(ADDRESS, "newsletter", metadata={"note": "from the list"})
        if state == "held":
            consent.hold(ADDRESS, "A case")
        elif state == "someone else's":
            consent.link(ADDRESS, 2)
        assert "from the list" not in json.dumps(consent.export(1))
    erase(bare)
    with bare.transaction() as consent, consent.tenant(tenant):
        assert consent.has_consent(ADDRESS, "newsletter") == (state == "someone else's")
        assert bool(consent.history(ADDRESS)) == (state in ("held", "someone else's"))


@pytest.mark.parametrize("sealed_twice", [True, False], ids=["new record", "schema 0100"])
@pytest.mark.parametrize("asked", ["bob@example.org", "work@example.org"])
def test_an_erased_guardian_leaves_no_address_in_the_minors_records(
    bare, monkeypatch, sealed_twice, asked
):
    start(bare)
    born = {1: date.today() - timedelta(3000), 2: date(1980, 1, 1)}  # noqa: DTZ011
    emails = {1: "ana@example.org", 2: "bob@example.org"}
    bare.consent.profile_loader(lambda id: Profile(birth_date=born[id], email=emails[id]))
    if not sealed_twice:
        monkeypatch.setattr(
            guardian_evidence,
            "encrypt_guardian",
            lambda _, given, __: {name: given[name] for name in given if "pseudonym" not in name},
        )
    bare.app.config["CONSENT_BASE_URL"], mail = "http://localhost", bare.listen()
    child, guardian = bare.logged_in(1), bare.logged_in(2)
    guardian.environ_base["REMOTE_ADDR"] = "203.0.113.9"
    child.post("/consent/api/me/guardian-requests", json={"email": asked, "keys": ["newsletter"]})
    bare.run_jobs()
    inputs = soup(guardian.get(mail[0].url)).select("input[name]")[::-1]
    guardian.post(mail[0].url, data={one["name"]: one["value"] for one in inputs})
    (before,) = bare.history(1)
    assert (before.ip, before.guardian["id"], before.recorded_by) == ("203.0.113.9", "2", "2")

    erase(bare, 2)
    (after,) = bare.history(1)
    assert (after.ip, after.user_agent, after.recorded_by) == (None, None, "guardian")
    assert after.guardian == {"id": None, "verified": "email link and login"}
    assert bare.sql("SELECT kind FROM consent_subjects WHERE wrapped_key IS NOT NULL") == [
        ("user",)
    ]
    assert bare.cli("verify").exit_code == 0
    with bare.transaction() as consent, host_transaction() as store:
        assert consent.receipt(after.id)
        key = pseudonyms.encryption_key(store, pseudonyms.find(store, Subject("user", 1)))
        (stored,) = store.rows(schema.records.select())
        opened = guardian_evidence.decrypt(key, stored.evidence, f"record {stored.id}")
    assert (b"203.0.113.9" in opened) is not sealed_twice


def test_stored_replies_go_with_their_caller_or_after_a_day(bare, clock):
    @bare.app.post("/orders")
    @bare.consent.idempotent
    def order():
        return {"to": current_user.email}

    start(bare)
    for id in (1, 2):
        bare.logged_in(id).post("/orders", headers={"Idempotency-Key": "1"})
    erase(bare)
    assert bare.count("consent_replies") == 1
    clock.shift(timedelta(hours=25))
    bare.run_jobs()
    assert bare.count("consent_replies") == 0


@sqlite_only
def test_each_of_our_tables_says_what_becomes_of_it(bare):
    start(bare)
    assert set(table_rules.RULES) == set(schema.metadata.tables.values())
    with bare.transaction() as consent, host_transaction() as store:
        parts = consent.export(1)
        expiring = {chore.table for chore in retention_internal._chores(store)}
    documented = (ROOT / "docs/erasure.md").read_text("utf-8")
    for table, rule in table_rules.RULES.items():
        assert rule.expires == (table in expiring), table.name
        assert rule.export is None or rule.export in parts, table.name
        assert rule.reason or (rule.export and rule.expires), table.name
        names_someone = {"subject_id", "owner"} & set(table.c.keys())
        assert not (names_someone and rule.erasure is OnErasure.NOT_PERSONAL), table.name
        assert f"`{table.name.removeprefix('consent_')}`" in documented


@sqlite_only
def test_credentials_inside_json_are_withheld_and_emptied(bare):
    inner = {"theme": "dark", "github": {"access_token": "s3", "token_type": "bearer"}}
    inner["old"] = [generate_password_hash("x", "pbkdf2:sha256:1")]
    bare.User.settings, bare.User.extra = sa.Column(sa.JSON), sa.Column(sa.Text)
    bare.User.plain = sa.Column(sa.JSON)
    user = bare.User(settings=inner, extra='{"apiKey": "s3"}', plain={"pin": True})
    start(bare, user, account={"fields": ["settings", "extra", "plain"]})
    with bare.transaction() as consent:
        exported = consent.export(4)["data"]["User"][0]
    github = {"access_token": "[withheld]", "token_type": "bearer"}
    assert exported["settings"] == {"theme": "dark", "github": github, "old": ["[withheld]"]}
    assert (exported["extra"], exported["plain"]) == ('{"apiKey": "[withheld]"}', {"pin": True})


@sqlite_only
def test_an_emptied_account_loses_an_undeclared_column_with_a_token_inside(bare):
    bare.User.social, bare.User.theme = sa.Column(sa.JSON), sa.Column(sa.JSON)
    user = bare.User(social={"token": "s3"}, theme={"dark": True})
    start(bare, user, account={"fields": ["email"], "on_erase": "anonymize"})
    erase(bare, 4)
    assert bare.sql("SELECT social, theme FROM users WHERE id = 4") == [("null", '{"dark": true}')]


@sqlite_only
def test_check_fails_for_a_table_of_tokens_that_erasure_would_leave(bare):
    model(bare, "Login", user_id=to("users"), token=sa.Column(sa.JSON))
    model(bare, "Declared", {"subject": "user_id"}, user_id=to("users"), token=text())
    model(bare, "Cascading", user_id=to("users", "CASCADE"), token=text())
    model(bare, "Team", founder_id=to("users"), api_key=text())
    start(bare)
    errors = [one for one in bare.cli("check").output.splitlines() if one.startswith("error")]
    assert [one.split(" that ")[0] for one in errors] == ["error: login holds credentials (token)"]
