from datetime import timedelta

import pytest
from flask_wtf import CSRFProtect

from flask_consent import InvalidInput, SetupError, Subject
from flask_consent.ledger.records import METHODS
from tests.helpers.databases import sqlite_only
from tests.helpers.forms import submit, words
from tests.helpers.shop import add_person, make_shop
from tests.helpers.site import SECRET

BASE = {"CONSENT_BASE_URL": "https://localhost"}
ANA, ONE_CLICK = Subject.email("Ana@example.org"), {"List-Unsubscribe": "One-Click"}


@pytest.fixture
def site(make_site):
    return make_site(**BASE)


def unsubscribe_url(site, who, key="newsletter"):
    with site.app.app_context():
        headers = site.consent.unsubscribe_headers(who, key)
    assert headers["List-Unsubscribe-Post"] == "List-Unsubscribe=One-Click"
    assert headers["List-Unsubscribe"].startswith("<https://localhost/consent/unsubscribe/")
    return headers["List-Unsubscribe"][1:-1]


def test_three_spellings_of_a_number_are_one_subject_by_any_method(site):
    spellings = [("+212 6 12 34 56 78", None), ("00212612345678", "US"), ("0612345678", "ma")]
    clerk = site.add_user()
    with site.transaction() as consent:
        for spelling, method in zip(spellings * 2, METHODS, strict=True):
            consent.grant(Subject.phone(*spelling), "newsletter", method=method, recorded_by=clerk)
    records = site.history(Subject.phone("00212612345678"))
    assert [(one.method, one.recorded_by) for one in records] == [(one, "1") for one in METHODS]
    assert "612345678" not in str(site.sql("SELECT * FROM consent_subjects"))


@sqlite_only
def test_whoever_is_logged_in_is_the_recorder_of_someone_elses_decision(site):
    @site.app.post("/desk")
    def desk():
        site.consent.grant(ANA, "newsletter", method="in_person")
        site.consent.grant(ANA, "photos", recorded_by="Stand 4")
        site.consent.grant(1, "photos")
        site.db.session.commit()
        return ""

    site.logged_in().post("/desk")
    found = [one.recorded_by for one in site.history(ANA) + site.history(1)]
    assert found == ["1", "Stand 4", None]


def test_double_opt_in_grants_on_a_post_alone_and_the_contact_can_join_an_account(site):
    mail = site.listen()
    for _ in range(2):
        with site.transaction() as consent:
            consent.request_confirmation(ANA, "newsletter", language="es")
    site.run_jobs()
    ((link, language),) = [(one.url, one.language) for one in mail]
    assert (language, "ana" in link.rpartition("/")[2].split(".")) == ("es", False)

    scanner, ana = site.app.test_client(), site.app.test_client()
    assert [call(link).status_code for call in (scanner.head, scanner.get, scanner.post)] == [
        200,
        200,
        400,
    ]
    page = ana.get(link)
    assert submit(ana, page, "Accept", base_url="https://localhost").status_code == 400
    assert site.count() == 0
    assert "saved" in words(submit(ana, page, "Accept", tick=True, base_url="https://localhost"))
    (record,) = site.history(ANA)
    assert (record.granted, record.method, record.metadata) == (
        True,
        "email",
        {"confirmed_by": "link"},
    )

    with site.transaction() as consent:
        consent.link(ANA, user := site.User())
        consent.withdraw(user, "newsletter")
    assert [action for _, action in site.actions(ANA)] == ["granted", "granted", "withdrawn"]


@sqlite_only
def test_a_confirmation_link_ends_with_time_or_erasure(site, clock):
    client = site.app.test_client()
    with site.transaction() as consent:
        old = consent.request_confirmation(ANA, "newsletter", send=False)
        clock.shift(timedelta(31))
        new = consent.request_confirmation(ANA, "newsletter", send=False)
    assert [client.get(link).status_code for link in (old, new)] == [410, 200]
    assert client.get(new.replace("confirm", "unsubscribe")).status_code == 410
    with site.transaction() as consent:
        consent.erase(ANA)
    assert client.get(new).status_code == 410


@sqlite_only
def test_a_contact_can_answer_a_new_version_from_its_mail(site):
    mail, client = site.listen(), site.app.test_client()
    with site.transaction() as consent:
        consent.grant(ANA, "newsletter")
        consent.publish("newsletter", title="N", text="Weekly now.", version="2", grace_days=9)
    site.run_jobs()
    submit(client, client.get(mail[0].url), "Accept", tick=True, base_url="https://localhost")
    assert site.history(ANA)[-1].version == "2"


@pytest.mark.parametrize("encoding", ["multipart/form-data", "application/x-www-form-urlencoded"])
def test_one_click_needs_no_cookie_never_redirects_and_outlasts_the_key(make_site, encoding, clock):
    site = make_site(**BASE)
    with site.transaction() as consent, consent.tenant("es"):
        consent.grant(ANA, "newsletter")
        url = consent.unsubscribe_headers(ANA, "newsletter")["List-Unsubscribe"][1:-1]
    assert make_site(CONSENT_KEYS=["new", SECRET]).cli("keys", "rotate").exit_code == 0
    site = make_site(CONSENT_KEYS=["new"], SECRET_KEY="another")
    CSRFProtect(site.app)
    provider = site.app.test_client(use_cookies=False)
    clock.shift(timedelta(3000))

    assert (provider.get(url).status_code, provider.post(url).status_code, site.count()) == (
        200,
        400,
        1,
    )
    for _ in range(2):
        assert provider.post(url, data=ONE_CLICK, content_type=encoding).status_code == 200
        clock.shift(timedelta(1))
    with site.transaction() as consent, consent.tenant("es"):
        found = [(one.action, one.method) for one in consent.history(ANA)]
    assert found == [("granted", "web"), ("withdrawn", "email")]


@sqlite_only
def test_the_same_link_has_a_page_and_is_harmless_once_its_person_is_gone(site):
    user, client = site.allow_erasure().add_user(), site.app.test_client()
    url = unsubscribe_url(site, user)
    assert "You are unsubscribed" in words(submit(client, client.get(url), "Unsubscribe"))
    assert client.post(url[:-3], data=ONE_CLICK).status_code == 410
    with site.transaction() as consent:
        consent.erase(user)
    with site.transaction() as consent:
        consent.grant(user, "newsletter")
    assert client.post(url, data=ONE_CLICK).status_code == 200
    assert site.actions(user) == [("newsletter", "granted")]


@sqlite_only
def test_a_link_that_cannot_be_made_says_why(make_site):
    with pytest.raises(SetupError, match="CONSENT_BASE_URL"):
        unsubscribe_url(make_site(), ANA)
    with pytest.raises(InvalidInput, match="visitor"):
        unsubscribe_url(make_site(**BASE), Subject.visitor("v"))


def answer(page, button):
    return submit(page.client, page, button, tick=True, base_url="https://localhost")


def open_link(site, link):
    client = site.app.test_client()
    page = client.get(link)
    page.client = client
    return page


def test_a_link_that_was_answered_changes_nothing_more(site):
    with site.transaction() as consent:
        link = consent.request_confirmation(ANA, "newsletter", send=False)
    page = open_link(site, link)
    found = [answer(page, one).status_code for one in ("Accept", "Accept", "Decline")]
    assert (found, open_link(site, link).status_code) == ([200, 200, 410], 410)
    with site.transaction() as consent:
        consent.withdraw(ANA, "newsletter")
    assert answer(page, "Accept").status_code == 410
    assert [action for _, action in site.actions(ANA)] == ["granted", "withdrawn"]


@sqlite_only
@pytest.mark.parametrize("by_contact", [False, True])
def test_an_unused_link_deletes_nothing_of_an_account(make_site, by_contact):
    site = make_shop(make_site, **BASE)
    ana = add_person(site, "ana", "membership")
    with site.transaction() as consent:
        consent.link(ANA, ana.id)
        link = consent.request_confirmation(ANA if by_contact else ana.id, "membership", send=False)
    assert answer(open_link(site, link), "Decline").status_code == 403
    site.run_jobs()
    assert site.sql("SELECT name FROM users") == [("ana",)]
