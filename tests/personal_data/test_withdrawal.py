import threading
import uuid
from datetime import date, timedelta

import pytest
import sqlalchemy as sa

from flask_consent import ConsentRequired
from tests.helpers import databases
from tests.helpers.forms import soup, submit, words
from tests.helpers.shop import CATALOG, Mood, add_person, audited, dump, now, texts
from tests.helpers.threads import at_once

#: SQLite has one writer at a time.
on_servers = pytest.mark.parametrize("database", databases.AVAILABLE[1:], indirect=True)


def withdraw(site, who, key):
    with site.transaction() as consent:
        consent.withdraw(who, key)


def test_erase_takes_the_purposes_rows_and_fields_and_nothing_else(shop):
    m, ana, _ = shop.m, add_person(shop, "ana"), add_person(shop, "bob")
    shop.sql("DELETE FROM comment")
    for key in ("submission", "contact", "profile_data"):
        withdraw(shop, ana.id, key)
    shop.run_jobs()
    assert texts(shop, m.Idea) == ["bob-idea", "bob-patent", "bob-sketch"]
    assert (shop.count("idea"), shop.count("patent"), shop.count("file")) == (3, 1, 1)
    assert texts(shop, m.User, "phone") == ["bob-phone"]
    assert texts(shop, m.User, "about") == ["ana-about", "bob-about"]  # that purpose only stops
    assert audited(shop).count("withdrawal.delete") == 1


def test_erase_all_takes_everything_declared_and_keeps_the_proof(shop):
    ana = add_person(shop, "anastasia", "membership")
    withdraw(shop, ana.id, "membership")
    shop.run_jobs()
    assert "anastasia" not in str(dump(shop))
    assert shop.sql("SELECT count(wrapped_key) FROM consent_subjects") == [(1,)]
    assert shop.cli("verify").exit_code == 0


@databases.sqlite_only
def test_a_no_that_ends_no_grant_deletes_nothing(shop):
    ana = add_person(shop, "ana")
    before = dump(shop, ours=False)
    with shop.transaction() as consent:
        consent.refuse(ana.id, "membership")
        consent.withdraw(ana.id, "membership")
    shop.run_jobs()
    assert dump(shop, ours=False) == before


@pytest.mark.parametrize("how", ["object", "before the grant", "bulk"])
def test_a_late_job_takes_the_old_data_and_never_the_new(shop, how):
    m, ana = shop.m, add_person(shop, "ana")
    shop.sql("DELETE FROM comment")
    for key in ("submission", "contact"):
        withdraw(shop, ana.id, key)
    with shop.transaction() as consent:
        session = shop.db.session
        if how == "before the grant":
            session.add(m.Idea(user_id=ana.id, text="new"))
            session.flush()
        consent.grant(ana.id, "submission")
        consent.grant(ana.id, "contact")
        session.get(m.User, ana.id).phone = "ana-phone"  # the same again, as a form sends it
        session.get(m.Idea, ana.idea).text = "edited"
        if how == "object":
            session.add(m.Idea(user_id=ana.id, text="new"))
        elif how == "bulk":
            session.execute(sa.insert(m.Idea), [{"user_id": ana.id, "text": "new"}])
    shop.run_jobs()
    assert texts(shop, m.Idea) == ["edited", "new"]
    assert texts(shop, m.User, "phone") == ["ana-phone"]


def test_someone_who_has_come_back_keeps_their_account(shop):
    m, ana = shop.m, add_person(shop, "ana", "membership")
    withdraw(shop, ana.id, "membership")
    with shop.transaction() as consent:
        consent.grant(ana.id, "membership")
        shop.db.session.add(m.Idea(user_id=ana.id, text="new"))
    shop.run_jobs()
    assert texts(shop, m.Idea) == ["new"]
    assert (texts(shop, m.User, "name"), texts(shop, m.User, "phone")) == (["ana"], [])


def test_handlers_follow_the_deletion_and_are_retried_alone(shop, clock):
    ana, calls = add_person(shop, "ana"), []

    @shop.consent.on_withdraw("contact")
    def steady(subject):
        calls.append(("steady", subject.id, texts(shop, shop.User, "phone")))

    @shop.consent.on_withdraw("contact")
    def shaky(subject, record):
        calls.append(("shaky", record.action))
        if calls.count(calls[-1]) == 1:
            raise ConnectionError

    withdraw(shop, ana.id, "contact")
    shop.run_jobs()
    clock.shift(10)
    shop.run_jobs()
    assert sorted(calls) == [*[("shaky", "withdrawn")] * 2, ("steady", ana.id, [])]

    for action in ("grant", "withdraw", "grant"):
        with shop.transaction() as consent:
            getattr(consent, action)(ana.id, "contact")
    shop.run_jobs()
    assert len(calls) == 3


@pytest.mark.parametrize(
    ("start", "end"), [("hold", "release_hold"), ("restrict", "lift_restriction")]
)
def test_a_hold_or_a_restriction_puts_the_deletion_off(shop, clock, start, end):
    ana = add_person(shop, "ana")
    with shop.transaction() as consent:
        getattr(consent, start)(ana.id, "A dispute")
        consent.withdraw(ana.id, "contact")
    shop.run_jobs()
    assert texts(shop, shop.User, "phone") == ["ana-phone"]
    with shop.transaction() as consent:
        getattr(consent, end)(ana.id)
    clock.shift(timedelta(1))
    shop.run_jobs()
    assert texts(shop, shop.User, "phone") == []


def test_the_next_holder_of_an_id_loses_nothing(shop):
    with shop.transaction() as consent:
        consent.grant(user := shop.User(id=7), "contact")
        consent.withdraw(user, "contact")
        shop.db.session.delete(user)
    with shop.transaction() as consent:
        consent.grant(shop.User(id=7, phone="next"), "contact")
    shop.run_jobs()
    assert texts(shop, shop.User, "phone") == ["next"]


@on_servers
def test_a_withdrawal_waits_for_a_write_that_has_passed_its_check(shop):
    user = add_person(shop, "ana").id
    checked, withdrawn = threading.Event(), threading.Event()

    def pause(connection):
        checked.set()
        assert not withdrawn.wait(1)

    def write():
        with shop.transaction():
            shop.db.session.add(shop.m.Idea(user_id=user, text="racing"))
            sa.event.listen(shop.db.session.connection(), "commit", pause)

    def take_back():
        assert checked.wait(30)
        withdraw(shop, user, "submission")
        withdrawn.set()
        shop.run_jobs()

    at_once([write, take_back])
    assert texts(shop, shop.m.Idea) == []


def test_a_write_that_races_a_withdrawal_fails_or_is_erased(shop):
    def write(user):
        try:
            with shop.transaction():
                shop.db.session.add(shop.m.Idea(user_id=user, text="racing"))
        except ConsentRequired:
            return False
        return True

    def take_back(user):
        withdraw(shop, user, "submission")
        shop.run_jobs()

    for _ in range(10):
        with shop.transaction() as consent:
            consent.grant(new := shop.User(), "submission")
            user = new.id
        at_once([lambda user=user: take_back(user), *[lambda user=user: write(user)] * 4])
        assert shop.count("idea") == 0
        assert not write(user)


@databases.sqlite_only
def test_the_pages_say_first_what_will_be_deleted(shop):
    client = shop.logged_in(add_person(shop, "ana", "membership").id)
    page = client.get("/consent/")

    def card(key):
        return " ".join(soup(page).select_one(f"#consent-{key}").get_text(" ").split())

    assert "this is deleted: Your ideas." in card("submission")
    assert "this is deleted: Phone number." in card("contact")
    assert "Your account" in card("membership")
    assert "deleted" not in card("profile_data")
    assert "Tus ideas" in words(client.get("/consent/documents/submission?lang=es"))
    assert client.get("/consent/api/purposes/contact").json["on_withdraw"] == "erase"

    submit(client, page, "Withdraw", within="#consent-contact", tick=True)
    with shop.transaction() as consent:
        consent.publish("submission", title="Ideas", text="Keep and sell my ideas.")
    assert "this is deleted: Your ideas." in words(client.get("/consent/ask?key=submission"))
    shop.run_jobs()
    assert texts(shop, shop.User, "phone") == []


@pytest.mark.parametrize("cause", ["withdrawal", "retention"])
@pytest.mark.parametrize("name", ["phone", "mood", "born", "device"])
def test_a_value_that_looks_like_a_placeholder_is_still_emptied(make_site, clock, name, cause):
    site = make_site(CATALOG, create=False)
    real = {"phone": "555", "mood": Mood.cross, "born": date(1970, 6, 5), "device": uuid.uuid4()}
    kinds = {"phone": sa.String(20), "mood": sa.Enum(Mood), "born": sa.Date, "device": sa.Uuid}
    replace = {"value": lambda: "gone"} if name == "phone" else {}

    @site.consent.personal_data(
        subject="user_id", fields={"value": "contact"}, replace=replace, retain_days=1
    )
    class Fact(site.db.Model):
        id = sa.Column(sa.Integer, primary_key=True)
        user_id = sa.Column(sa.ForeignKey("users.id"))
        value = sa.Column(kinds[name], nullable=False)
        created_at = sa.Column(sa.DateTime, default=now)

    with site.transaction() as consent:
        site.db.create_all()
        consent.grant(user := site.User(), "contact")
        site.db.session.add(Fact(user_id=user.id, value=real[name]))
    if cause == "withdrawal":
        withdraw(site, 1, "contact")
    else:
        clock.shift(timedelta(days=2))
    site.run_jobs()
    with site.transaction():
        assert site.db.session.scalars(sa.select(Fact.value)).one() != real[name]


def test_erase_all_in_one_tenant_leaves_an_account_that_another_has(clock, shop):
    ana = add_person(shop, "ana", "membership")
    with shop.transaction() as consent, consent.tenant("other"):
        consent.grant(ana.id, "terms")
        consent.restrict(ana.id)
    withdraw(shop, ana.id, "membership")
    shop.run_jobs()
    assert texts(shop, shop.m.User, "phone") == ["ana-phone"]
    with shop.transaction() as consent, consent.tenant("other"):
        consent.lift_restriction(ana.id)
    clock.shift(timedelta(days=1))
    shop.run_jobs()
    assert (texts(shop, shop.m.User, "phone"), texts(shop, shop.m.User, "name")) == ([], ["ana"])
