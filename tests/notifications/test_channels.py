from datetime import timedelta

import pytest
from flask import render_template_string

from flask_consent import Subject, testing
from tests.helpers.databases import sqlite_only
from tests.helpers.forms import submit, words

PREFERENCES = "/consent/api/me/support/notifications/preferences"
NOTICES = "/consent/api/me/notices"


def publish(site, key, text="New."):
    with site.transaction() as consent:
        consent.publish(key, title=key.title(), text=text)
    site.run_jobs()


def test_preferences_hold_except_for_what_the_law_requires(site):
    mail, whatsapp = site.listen(), site.listen("whatsapp")
    client = site.logged_in()
    testing.grant(client, "terms", "newsletter")
    assert client.get(PREFERENCES).json == dict.fromkeys(
        ("email", "in_app", "push", "whatsapp"), True
    )
    assert client.put(PREFERENCES, json={"email": False, "in_app": False}).json["whatsapp"]

    publish(site, "newsletter")
    assert (len(mail), len(whatsapp), client.get(NOTICES).json["items"]) == (0, 1, [])
    publish(site, "terms")
    assert [(one.kind, one.required) for one in mail] == [("reconsent_changed", True)]
    assert [one["key"] for one in client.get(NOTICES).json["items"]] == ["terms"]


@sqlite_only
@pytest.mark.parametrize("body", [{"emial": False}, {"email": "no"}, {"whatsapp": 0}])
def test_bad_preferences_are_refused(site, body):
    site.listen("whatsapp")
    assert site.logged_in().put(PREFERENCES, json=body).status_code == 422
    assert site.app.test_client().put(PREFERENCES, json={}).status_code == 401
    assert site.count("consent_preferences") == 0


@sqlite_only
def test_the_privacy_centre_sets_them_too(site):
    client = site.logged_in()
    submit(client, client.get("/consent/"), "Save choices", change={"channel": "in_app"})
    assert client.get(PREFERENCES).json == {"email": False, "in_app": True, "push": True}


def test_the_banner_shows_one_notice_for_a_key_until_it_is_dealt_with(site, clock):
    site.app.route("/page", methods=["GET", "POST"])(
        lambda: render_template_string("<body>{{ consent_notices() }}")
    )
    client, other = site.logged_in(), site.logged_in()
    testing.grant(client, "terms")
    publish(site, "terms")
    clock.shift(timedelta(days=12))
    site.run_jobs()
    page = client.get("/page")
    assert words(page).startswith(
        "Reminder: Terms There is a new version. Review it by March 15, 2030"
    )
    assert "New version:" not in page.text
    assert words(client.post("/page")) == ""
    assert words(other.get("/page")) == words(site.app.test_client().get("/page")) == ""
    (notice,) = client.get(NOTICES).json["items"]
    assert other.post(f"{NOTICES}/{notice['id']}/dismiss", json={}).status_code == 404

    assert words(submit(client, page, "Close", follow_redirects=True)) == ""
    clock.shift(timedelta(days=2))
    site.run_jobs()
    assert "Please review: Terms" in client.get("/page").text
    testing.grant(client, "terms")
    assert words(client.get("/page")) == ""


@sqlite_only
def test_a_phone_number_hears_on_the_hosts_channel_and_a_visitor_never(site):
    heard = site.listen("whatsapp")
    with site.transaction() as consent:
        for who in (Subject.phone("+212612345678"), Subject.visitor("v")):
            consent.withdraw(who, "newsletter", method="whatsapp")
        consent.withdraw(1, "cookies.analytics")
    site.run_jobs()
    assert [(one.kind, one.subject.id) for one in heard] == [("withdrawn", "+212612345678")]


def test_consent_about_to_expire_gets_one_reminder_and_can_be_renewed(site, clock):
    heard, client, renewing = site.listen(), site.logged_in(), site.logged_in()
    for one in (client, renewing):
        testing.grant(one, "photos")
    clock.shift(timedelta(days=22))
    site.run_jobs()
    submit(renewing, renewing.get("/consent/documents/photos"), "Accept", tick=True)
    assert heard == []
    for _ in range(2):
        clock.shift(timedelta(days=1))
        site.run_jobs()
    assert [(one.subject.id, "ends on March 31, 2030" in one.text) for one in heard] == [
        (client.user_id, True)
    ]
