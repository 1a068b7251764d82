from datetime import timedelta

import pytest

from flask_consent import Subject, signals, testing
from flask_consent.policies import reconsent_mail, standing_changes
from tests.helpers.databases import sqlite_only
from tests.helpers.forms import soup
from tests.helpers.signals import heard


def publish(site, text="New.", **settings):
    with site.transaction() as consent:
        consent.publish("terms", title="Terms", text=text, **settings)


def grant(site, *users):
    with site.app.app_context():
        for user in users:
            testing.grant(user, "terms")


def diary(site, clock, sent, days):
    """What was sent on which day."""
    entries = []
    for day in range(days):
        site.run_jobs()
        entries += sorted(
            (day, one.subject.id, one.kind.removeprefix("reconsent_")) for one in sent
        )
        sent.clear()
        clock.shift(timedelta(days=1))
    return entries


def test_members_are_told_reminded_and_told_of_the_end_until_they_accept(site, clock):
    grant(site, 1, 2, 3, Subject.visitor("v"))
    with site.transaction() as consent:
        consent.refuse(3, "terms")
        consent.grant(4, "newsletter")
    sent = site.listen()
    publish(site, effective_from="2030-03-03")
    assert diary(site, clock, sent, 4) == [(2, 1, "changed"), (2, 2, "changed")]
    grant(site, 2)
    assert diary(site, clock, sent, 20) == [(9, 1, "reminder"), (12, 1, "ended")]
    assert site.sql("SELECT name FROM consent_jobs") == [("retention",)]


@sqlite_only
@pytest.mark.parametrize(
    ("settings", "late", "expected"),
    [
        ({"reconsent": False}, 0, []),
        ({"grace_days": 0}, 0, ["ended"]),
        ({}, 12, ["changed", "ended"]),
        ({}, 20, ["ended"]),
    ],
)
def test_nobody_gets_a_message_that_is_needless_or_out_of_date(
    site, clock, settings, late, expected
):
    grant(site, 1)
    sent = site.listen()
    publish(site, **settings)
    clock.shift(timedelta(days=late))
    assert [kind for *_, kind in diary(site, clock, sent, 16)] == expected


@sqlite_only
def test_mail_that_waited_is_dropped_once_the_person_has_accepted(site):
    grant(site, 1, 2)
    publish(site)
    site.run_jobs()
    grant(site, 1)
    sent = site.listen()
    site.run_jobs()
    assert [one.subject.id for one in sent] == [2]


def test_the_mailing_resumes_after_a_crash_between_batches(site, clock, monkeypatch):
    monkeypatch.setattr(reconsent_mail, "BATCH", 3)
    grant(site, *range(1, 11))
    sent, calls, real = site.listen(), [], reconsent_mail.notify

    def crashing(store, notices):
        real(store, notices)
        calls.append(notices)
        if len(calls) == 2:
            raise SystemExit

    monkeypatch.setattr(reconsent_mail, "notify", crashing)
    publish(site)
    with pytest.raises(SystemExit):
        site.run_jobs()
    clock.shift(timedelta(minutes=5))
    site.run_jobs()
    assert sorted(one.subject.id for one in sent) == list(range(1, 11))
    assert [len(batch) for batch in calls] == [3, 3, 3, 3, 1]


def test_standing_changes_reach_the_host_in_order(site, clock, monkeypatch):
    monkeypatch.setattr(standing_changes, "BATCH", 2)

    def changes():
        found = sorted((one["subject"].id, one["previous"], one["standing"]) for _, one in sent)
        sent.clear()
        return found

    with heard(signals.standing_changed) as sent:
        grant(site, 1, 2, 3)
        assert changes() == [(user, None, "active") for user in (1, 2, 3)], "with no job runner"
        publish(site)
        grant(site, 3)
        site.run_jobs()
        assert changes() == [(1, "active", "grace"), (2, "active", "grace")]
        clock.shift(timedelta(days=14))
        site.run_jobs()
        assert changes() == [(1, "grace", "inactive"), (2, "grace", "inactive")]
        grant(site, 1)
        assert changes() == [(1, "inactive", "active")]
        with site.transaction() as consent:
            consent.retire("terms")
        site.run_jobs()
        assert changes() == [(2, "inactive", "active")]


def test_a_receiver_that_fails_is_called_again_and_its_changes_commit_with_ours(site, clock):
    calls = []

    def suspend(app, subject, standing, **_):
        site.db.session.get(site.User, subject.id).name = standing
        calls.append(standing)
        if len(calls) == 1:
            raise RuntimeError

    with signals.standing_changed.connected_to(suspend):
        testing.grant(site.logged_in(), "terms")
        assert site.sql("SELECT name FROM users") == [(None,)]
        clock.shift(5)
        site.run_jobs()
    assert (calls, site.sql("SELECT name FROM users")) == (["active"] * 2, [("active",)])


@sqlite_only
def test_the_diff_is_against_the_version_that_this_person_accepted(site):
    early, late = site.logged_in(), site.logged_in()
    publish(
        site, "# Fees\n\nThe fee is **ten** euros a year.\n\nSee [us](https://a.example).\n\nSame."
    )
    testing.grant(early)
    publish(
        site, "# Fees\n\nThe fee is twenty euros a year.\n\nSee [us](https://a.example).\n\nSame."
    )
    testing.grant(late)
    publish(
        site,
        "# Fees\n\nThe fee is twenty euros a <year>.\n\nSee [us](https://b.example).\n\nSame.",
        changes="Dearer.",
    )

    def marked(client, path="/consent/documents/terms"):
        page = client.get(path)
        assert "Dearer." in page.text
        found = soup(page).select_one(".consent-differences div")
        assert ("Fees" in found.text, "Same." in found.text) == (True, False)
        return [f"{one.name} {one.text}" for one in found.select("ins, del")]

    newest = ["del year.", "ins <year>.", "del (https://a.example).", "ins (https://b.example)."]
    assert marked(late) == marked(late, "/consent/ask") == newest
    assert marked(early) == ["del ten", "ins twenty", *newest]
    assert "consent-differences" not in site.logged_in().get("/consent/documents/terms").text


@sqlite_only
def test_where_a_translation_was_left_behind_the_diff_shows_the_original(site):
    client = site.logged_in()
    publish(site, {"en": "Pay ten euros.", "es": "Paga diez euros."})
    testing.grant(client)
    publish(site, {"en": "Pay twenty euros.", "es": "Paga diez euros."})
    assert (
        soup(client.get("/consent/documents/terms?lang=es")).select_one("[lang=en] ins").text
        == "twenty"
    )


@sqlite_only
def test_the_link_in_a_members_mail_never_lets_them_answer_as_a_visitor(make_site):
    site = make_site(CONSENT_BASE_URL="http://localhost")
    sent, stranger = site.listen(), site.app.test_client()
    grant(site, 1)
    publish(site)
    site.run_jobs()
    assert "Log in, then open this link again." in stranger.get(sent[0].url).text
    site.app.login_manager.login_view = "/enter"
    assert stranger.get(sent[0].url).location.startswith(
        "/enter?next=%2Fconsent%2Fdocuments%2Fterms"
    )
