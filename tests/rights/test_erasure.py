import json
import os
import signal
import subprocess
import sys
from datetime import UTC, datetime, timedelta

import pytest
import sqlalchemy as sa

from flask_consent import ApprovalRequired, NotAllowed, Subject, UnderLegalHold, signals
from tests.helpers.databases import sqlite_only
from tests.helpers.forms import submit, words
from tests.helpers.shop import KEYS, add_person, audited, dump, make_shop, texts
from tests.helpers.signals import heard


def erase(site, who):
    with site.transaction() as consent:
        return consent.erase(who)


def state(site, who):
    with site.transaction() as consent:
        found = consent.erasure(who)
        return found and found.state


@pytest.mark.parametrize("account", ["delete", "anonymize"])
@pytest.mark.parametrize("key", KEYS)
def test_nothing_of_the_person_is_left_and_nobody_else_is_changed(make_site, key, account):
    site = make_shop(make_site, key, account)
    m = site.m
    bob = add_person(site, "bobby")
    before = dump(site, ours=False)
    ana, cy = add_person(site, "anastasia"), add_person(site, "cyrille")
    with site.transaction() as consent:
        pairs = [(ana.id, bob.id), (bob.id, ana.id)]
        site.db.session.execute(m.follows.insert().values(pairs))
        site.db.session.get(m.User, ana.id).invited_by = bob.id
        site.db.session.add(m.Comment(author_id=ana.id, idea_id=bob.idea, text="anastasia-reply"))
        consent.grant(Subject.email("anastasia@example.org"), "newsletter")
        consent.link(Subject.email("anastasia@example.org"), ana.id)
        consent.restrict(ana.id, "anastasia-reason")
    site.run_jobs()
    records = site.count()

    for person in (ana, cy):  # two, since placeholders in unique columns must differ
        erase(site, person.id)

    after = dump(site)
    assert not [
        name for name in ("anastasia", "cyrille", "1990, 5, 9", "1990-05-09") if name in str(after)
    ]
    for table, rows in before.items():
        assert rows <= after[table], table
    if account == "delete":
        left = {table: len(after[table] - rows) for table, rows in before.items()}
        assert {table: count for table, count in left.items() if count} == {"result": 2, "tag": 2}
        assert key == "integer" or str(ana.id).replace("-", "") not in str(after).replace("-", "")
    assert after["follows"] == set()
    assert site.sql("SELECT count(*) FROM consent_subjects WHERE wrapped_key IS NOT NULL") == [(1,)]
    assert site.count() == records
    assert "The ledger verifies." in site.cli("verify").output
    assert state(site, ana.id) == "deleted_pending_archive"


def test_a_row_that_someone_else_needs_is_emptied_and_theirs_stays(shop):
    m, ana, bob = shop.m, add_person(shop, "anastasia"), add_person(shop, "bobby")
    with shop.transaction():
        shop.db.session.add(m.Comment(author_id=bob.id, idea_id=ana.idea, text="bobby-reply"))
    comments = shop.sql("SELECT * FROM comment WHERE author_id = :id", id=bob.id)
    erase(shop, ana.id)
    assert "anastasia" not in str(dump(shop))
    assert shop.sql("SELECT * FROM comment ORDER BY id") == sorted(comments)
    assert shop.sql("SELECT text FROM idea WHERE id = :id", id=ana.idea) == [(None,)]


def test_a_pointer_from_someone_elses_row_is_all_that_they_lose(shop):
    ana, bob = add_person(shop, "anastasia"), add_person(shop, "bobby")
    rows = [f"SELECT * FROM users WHERE id = {bob.id}", f"SELECT * FROM idea WHERE id = {bob.idea}"]
    before = list(map(shop.sql, rows))
    shop.sql(f"UPDATE users SET invited_by = {ana.id} WHERE id = {bob.id}")
    shop.sql(
        f"UPDATE idea SET parent_id = {ana.idea}, reviewer_id = {ana.id} WHERE id = {bob.idea}"
    )
    erase(shop, ana.id)
    assert list(map(shop.sql, rows)) == before
    assert shop.count("users") == 1


def test_every_kind_of_column_gets_a_placeholder(make_site):
    site = make_site(create=False)
    kinds = [
        (sa.String(8), "secret"),
        (sa.SmallInteger, 77),
        (sa.Numeric(5, 2), 77),
        (sa.Float, 77.0),
        (sa.Date, datetime(2001, 2, 3, tzinfo=UTC).date()),
        (sa.DateTime, datetime(2001, 2, 3, tzinfo=UTC).replace(tzinfo=None)),
    ]
    alone = [(sa.JSON, {"a": "secret"}), (sa.LargeBinary, b"secret"), (sa.Boolean, True)]
    columns = {
        f"u{n}": sa.Column(kind, nullable=False, unique=True) for n, (kind, _) in enumerate(kinds)
    }
    columns |= {
        f"c{n}": sa.Column(kind, nullable=False) for n, (kind, _) in enumerate(kinds + alone)
    }
    columns |= {"id": sa.Column(sa.Integer, primary_key=True), "owner": sa.Column(sa.Integer)}
    model = type("Thing", (site.db.Model,), columns | {"label": sa.Column(sa.String(20))})
    site.consent.personal_data(subject="owner", on_erase="anonymize", replace={"label": "gone"})(
        model
    )
    values = {f"u{n}": value for n, (_, value) in enumerate(kinds)}
    values |= {f"c{n}": value for n, (_, value) in enumerate(kinds + alone)}
    for _ in range(2):
        with site.transaction():
            site.db.create_all()
            site.db.session.add(model(owner=5, **values))
        erase(site, 5)
    with site.transaction():
        for row in site.db.session.scalars(sa.select(model)):
            assert (row.owner, row.label) == (None, "gone")
            assert not [name for name, value in values.items() if getattr(row, name) == value]
    assert site.count("thing") == 2


def test_erase_joins_the_hosts_transaction(shop):
    ana = add_person(shop, "anastasia")
    before = dump(shop)
    with shop.app.app_context():
        shop.consent.erase(ana.id)
        shop.db.session.rollback()
    assert dump(shop) == before


def test_a_request_waits_thirty_days_and_can_be_cancelled(shop, clock):
    mail, ana, bob = shop.listen(), add_person(shop, "anastasia"), add_person(shop, "bobby")
    with shop.transaction() as consent:
        first = consent.request_erasure(ana.id)
        assert consent.request_erasure(ana.id) == first
        assert first.due_at - first.requested_at == timedelta(30)
        consent.request_erasure(bob.id)
    shop.run_jobs()
    assert [one.required for one in mail if "March 31, 2030" in one.text] == [True, True]
    clock.shift(timedelta(29))
    shop.run_jobs()
    with shop.transaction() as consent:
        assert consent.cancel_erasure(bob.id)
    assert state(shop, ana.id) == "requested"
    clock.shift(timedelta(1))
    with heard(signals.subject_erased) as erased:
        shop.run_jobs()
    assert [one["subject"].id for _, one in erased] == [ana.id]
    assert texts(shop, shop.m.User, "name") == ["bobby"]
    with shop.transaction() as consent:
        assert not consent.cancel_erasure(ana.id)
    assert state(shop, bob.id) is None


def test_the_key_lasts_until_the_hosts_handlers_have_worked(make_site, clock):
    site, calls = make_shop(make_site, CONSENT_ERASURE_DAYS=0), []

    @site.consent.on_erase
    def tell_crm(subject, profile):
        calls.append((subject.id, profile.email, site.count("users")))
        if len(calls) == 1:
            raise ConnectionError

    ana = add_person(site, "anastasia")
    with site.transaction() as consent:
        consent.request_erasure(ana.id)
    site.run_jobs()
    keys = "SELECT count(*) FROM consent_subjects WHERE wrapped_key IS NOT NULL"
    assert site.sql(keys) == [(1,)]
    assert "anastasia" not in str(dump(site))
    clock.shift(10)
    site.run_jobs()
    assert calls == [(ana.id, "anastasia@example.org", 0)] * 2
    assert site.sql(keys) == [(0,)]
    assert site.count("consent_vault") == 1


KILLED = """
import os, signal, sys
from pathlib import Path
import sqlalchemy as sa
from tests.helpers.shop import make_shop
from tests.helpers.site import Site

url, folder, moment, who = sys.argv[1:]
site = make_shop(lambda catalog, **options: Site(url, Path(folder), catalog, **options))
die = lambda *_: os.kill(os.getpid(), signal.SIGKILL)
if moment == "rows":
    sa.event.listen(site.m.User, "before_delete", die)
else:
    site.consent.on_erase(die)
site.cli("erase", who, "--yes")
"""


@pytest.mark.parametrize("moment", ["rows", "handlers"])
def test_an_erasure_that_is_killed_halfway_finishes_on_the_next_run(shop, moment):
    ana = add_person(shop, "anastasia")
    command = [sys.executable, "-c", KILLED, shop.url, str(shop.folder), moment, str(ana.id)]
    killed = subprocess.run(command, env=os.environ | {"PYTHONPATH": "."}, timeout=120)
    assert killed.returncode == -signal.SIGKILL
    assert shop.sql("SELECT count(wrapped_key) FROM consent_subjects") == [(1,)]

    shop.run_jobs()
    assert "anastasia" not in str(dump(shop))
    assert shop.sql("SELECT count(wrapped_key) FROM consent_subjects") == [(0,)]
    assert shop.count("consent_vault") == 1
    assert shop.cli("verify").exit_code == 0


def test_a_legal_hold_puts_it_off_until_the_last_one_ends(shop, clock):
    ana = add_person(shop, "anastasia")
    with shop.transaction() as consent:
        consent.hold(ana.id, "Case 1")
        consent.hold(ana.id, "Case 2", until=datetime(2030, 5, 1, tzinfo=UTC))
        consent.request_erasure(ana.id)
    with pytest.raises(UnderLegalHold):
        erase(shop, ana.id)
    clock.shift(timedelta(31))
    with shop.transaction() as consent:
        assert consent.release_hold(ana.id, "Case 1") == 1
    shop.run_jobs()
    assert state(shop, ana.id) == "held"
    assert shop.count("users") == 1
    clock.shift(timedelta(31))
    shop.run_jobs()
    assert shop.count("users") == 0


def test_the_vault_opens_with_a_capability_and_a_reason_and_ends(shop, clock):
    ana, dpo = add_person(shop, "anastasia"), shop.add_user()
    shop.consent.capability_loader(lambda id, tenant: {"gdpr:dpo:write"} if id >= dpo else set())
    assert erase(shop, ana.id).archived_until.year == 2037
    with shop.app.app_context():
        with pytest.raises(NotAllowed, match="gdpr:dpo:write"):
            shop.consent.open_vault(ana.id, "Tax audit")
        with pytest.raises(ValueError, match="reason"):
            shop.consent.open_vault(ana.id, " ", actor=dpo)
        with pytest.raises(ApprovalRequired) as asked:
            shop.consent.open_vault(ana.id, "Tax audit", actor=dpo)
        with shop.transaction() as consent:
            consent.approve(asked.value.approval_id, actor=shop.add_user())
        (archive,) = shop.consent.open_vault(ana.id, "Tax audit", actor=dpo)
    assert archive.rows == [
        {"id": ana.order, "amount": "12.50", "placed_at": "2030-03-01T12:00:00"}
    ]
    assert audited(shop)[-5:] == [
        "capability.deny",
        *("approval.request", "approval.grant", "approval.use"),
        "vault.open",
    ]
    assert "12.5" not in str(dump(shop))

    clock.move_to(archive.keep_until - timedelta(1))
    shop.run_jobs()
    assert state(shop, ana.id) == "deleted_pending_archive"
    clock.shift(timedelta(2))
    shop.run_jobs()
    assert shop.count("consent_vault") == 0


def test_an_account_is_erased_in_all_its_tenants(shop):
    ana = add_person(shop, "anastasia")
    with shop.transaction() as consent, consent.tenant("es"):
        consent.grant(ana.id, "newsletter")
    erase(shop, ana.id)
    assert shop.sql("SELECT count(*), count(wrapped_key) FROM consent_subjects") == [(2, 0)]


def test_the_proof_of_a_deleted_account_can_be_erased_later(site):
    user = site.add_user()
    with site.transaction() as consent:
        consent.grant(user, "newsletter")
        site.db.session.delete(site.db.session.get(site.User, user))
    erased = site.cli("erase", str(user), "--yes")
    assert (erased.exit_code, "emptied" in erased.output) == (0, False)
    assert site.sql("SELECT count(wrapped_key), count(former_ref) FROM consent_subjects") == [
        (0, 0)
    ]
    assert "has been erased" in site.cli("erase", str(user), "--yes").output


def test_the_next_holder_of_an_id_inherits_no_erasure(shop, clock):
    first, second = shop.add_user(id=7, name="first"), shop.add_user(id=8)
    with shop.transaction() as consent:
        consent.request_erasure(first)
        shop.db.session.delete(shop.db.session.get(shop.User, first))
        consent.erase(second)
    for id in (7, 8):
        shop.add_user(id=id, name="next")
        assert state(shop, id) is None
    clock.shift(timedelta(31))
    shop.run_jobs()
    assert texts(shop, shop.User, "name") == ["next", "next"]
    assert shop.sql("SELECT count(wrapped_key) FROM consent_subjects") == [(0,)]


@sqlite_only
def test_a_contact_is_erased_and_can_start_afresh(site):
    contact = Subject.email("ana@example.org")
    with site.transaction() as consent:
        consent.grant(contact, "newsletter")
    assert erase(site, contact).state == "deleted"
    assert site.history(contact) == []
    with site.transaction() as consent:
        consent.grant(contact, "newsletter")
    assert state(site, contact) is None


@sqlite_only
def test_the_page_says_what_goes_and_takes_a_request_and_its_cancellation(shop):
    client = shop.logged_in(add_person(shop, "anastasia").id)
    page = client.get("/consent/erase")
    assert "Orders 1 Locked away for 7 years" in words(page)
    assert "Result 1 Kept without your details" in words(page)
    assert submit(client, page, "Delete my data").status_code == 400
    page = submit(client, page, "Delete my data", tick=True, follow_redirects=True)
    assert "Your data will be deleted on" in words(page)
    assert "Review or cancel" in words(client.get("/consent/"))
    submit(client, page, "Keep my data")
    assert state(shop, client.user_id) is None
    assert shop.app.test_client().get("/consent/erase").status_code == 401


@sqlite_only
def test_the_json_routes(shop):
    client, url = shop.logged_in(), "/consent/api/me/data-deletion-request"
    assert shop.app.test_client().post(url, json={}).status_code == 401
    assert client.get(url).status_code == 404
    made = client.post(url, json={})
    assert (made.status_code, made.json["state"]) == (202, "requested")
    assert client.get("/consent/api/me/privacy-overview").json["erasure"] == made.json
    assert shop.logged_in().post(f"{url}/cancel", json={}).status_code == 404
    assert client.post(f"{url}/cancel", json={}).json == {"cancelled": True}
    assert audited(shop) == ["erasure.request", "erasure.cancel"]


@sqlite_only
def test_the_command_has_a_dry_run_and_asks_first(shop):
    ana = add_person(shop, "anastasia")
    before = dump(shop)
    preview = shop.cli("erase", str(ana.id), "--dry-run").output
    assert "Order: archive 1 row" in preview
    assert "User: delete 1 row" in preview
    assert "emptied" not in preview
    assert shop.cli("erase", str(ana.id)).exit_code == 1
    assert "no such user" in shop.cli("erase", "99", "--yes").output
    assert dump(shop) == before
    assert "The vault keeps a part until" in shop.cli("erase", str(ana.id), "--yes").output


@sqlite_only
def test_erasures_are_repeated_in_a_restored_backup(shop):
    ana, bob = add_person(shop, "anastasia"), add_person(shop, "bobby")
    silent = shop.add_user(name="silent", email="silent@example.org")  # has no subject yet
    file = shop.folder / shop.engine.url.database
    backup = file.read_bytes()
    late = shop.add_user(name="late", email="late@example.org")
    for who in (ana.id, silent, late):
        erase(shop, who)
    listed = shop.folder / "erasures.jsonl"
    text = shop.cli("erasures", "export").output
    assert "@" not in text
    listed.write_text(text + "\n" + text, "utf-16", newline="\r\n")  # as PowerShell appends

    shop.engine.dispose()
    file.write_bytes(backup)
    assert shop.add_user(name="newcomer", email="new@example.org") == late
    assert "2 to repeat" in shop.cli("erasures", "replay", str(listed), "--dry-run").output
    assert shop.count("users") == 4
    result = shop.cli("erasures", "replay", str(listed))
    assert f"User {late}: not erased: has the id but another email" in result.output
    assert result.exit_code == 1
    assert texts(shop, shop.User, "name") == ["bobby", "newcomer"]
    assert "2 done already" in shop.cli("erasures", "replay", str(listed)).output

    forged = json.loads(text.splitlines()[0]) | {"pseudonyms": [str(bob.id)]}
    for content, cause in ((json.dumps(forged), "was changed"), ("\n[1]", "Line 2 is not one")):
        listed.write_text(content)
        assert cause in shop.cli("erasures", "replay", str(listed)).output
