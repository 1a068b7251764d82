from datetime import timedelta

from flask_consent import Subject
from flask_consent.dpo import statistics
from tests.helpers.databases import sqlite_only
from tests.helpers.forms import soup, submit, words
from tests.helpers.office import API, WRITE
from tests.helpers.threads import at_once

URL = f"{API}/consent-scopes"


def decide(site, people=3):
    with site.transaction() as consent:
        for user in range(100, 100 + people):
            consent.grant(user, "newsletter")


def test_republishing_revokes_nothing_unless_asked_to(office, dpo):
    decide(office)
    body = {"key": "newsletter", "title": "News", "text": "Weekly now."}

    def publish(**more):
        asked = dpo.post(f"{URL}/preview", json=body | more).json["asked_again"]
        version = dpo.post(URL, json=body | more).json["version"]
        with office.transaction() as consent:
            return asked, version, consent.has_consent(100, "newsletter")

    assert publish() == (0, "2", True)
    assert publish() == (0, "2", True)
    assert publish(reconsent=True) == (3, "3", False)
    assert dpo.post(f"{URL}/newsletter/retire", json={}).json["retired_at"]
    statuses = [one["status"] for one in dpo.get(f"{URL}/newsletter/versions").json["items"]]
    assert statuses == ["superseded", "superseded", "retired"]
    logged = dpo.get(f"{API}/audit-log?action=scope").json["items"]
    assert [one["category"] for one in logged] == ["gdpr_consent_versioning"] * 3
    assert "category" in dpo.post(URL, json=body | {"category": "fun"}).json["detail"]


def test_versions_rise_one_at_a_time_under_concurrent_publishing(office):
    clients = [office.hire(WRITE) for _ in range(5)]

    def publish(number):
        body = {
            "key": "fresh",
            "title": "T",
            "text": f"Text {number}",
            "reconsent": number % 2 == 0,
        }
        return clients[number].post(URL, json=body).json["version"]

    assert sorted(at_once([lambda n=n: publish(n) for n in range(5)])) == list("12345")


@sqlite_only
def test_the_editor_keeps_what_was_typed_and_buries_nobodys_version(office, dpo):
    token = soup(dpo.get("/consent/dpo/publish")).select_one("[name=csrf_token]")["value"]
    form = {
        "csrf_token": token,
        "language": ["en", "xx!"],
        "title": ["<b>", "T"],
        "text": ["New.", "x"],
    }
    form |= {"details": ["", ""], "changes": ["", ""]}
    url = "/consent/dpo/publish?key=newsletter"
    refused = dpo.post(url, data=form)
    assert (refused.status_code, soup(refused).select_one("[name=title]")["value"]) == (422, "<b>")
    assert "already" in words(dpo.post("/consent/dpo/publish", data=form | {"key": "photos"}))

    preview = dpo.post(url, data=form | {"language": ["en", "es"]})
    assert "Version 2 asks nobody again" in words(preview)
    dpo.post(URL, json={"key": "newsletter", "title": "N", "text": "Another's."})
    assert submit(dpo, preview, "Publish").status_code == 409
    assert (
        soup(dpo.get("/consent/dpo/consent-scopes/newsletter")).select("ins")[-1].text
        == "Another's."
    )


def test_a_large_ledger_is_counted_by_a_job_and_a_small_one_at_once(
    office, dpo, clock, monkeypatch
):
    def counts():
        found = dpo.get(f"{API}/overview").json
        return found["states"]["newsletter"], found["days"]["2030-03-01"]

    decide(office)
    with office.transaction() as consent:
        consent.withdraw(100, "newsletter")
        consent.grant(contact := Subject.email("a@example.org"), "newsletter")
        consent.link(contact, 200)
    small = {"granted": 3, "withdrawn": 1}, {"granted": 5, "withdrawn": 1}
    assert counts() == small

    monkeypatch.setattr(statistics, "SMALL", 2)
    assert counts() == small
    clock.shift(timedelta(minutes=11))
    with office.transaction() as consent:
        consent.refuse(300, "newsletter")
    with office.statements() as statements:
        assert counts() == small
    assert not [one for one in statements if "consent_records" in one or "consent_states" in one]
    office.run_jobs()
    assert counts()[0]["refused"] == 1


@sqlite_only
def test_the_overview_tells_of_failed_jobs_the_last_sync_and_the_last_verification(office, dpo):
    office.consent.on_withdraw("newsletter")(lambda subject: 1 / 0)
    decide(office)
    with office.transaction() as consent:
        consent.withdraw(100, "newsletter")
    office.cli("sync")
    submit(dpo, dpo.get("/consent/dpo"), "Verify the ledger")
    office.run_jobs()
    found = dpo.get(f"{API}/overview").json
    assert found["failed_jobs"] == {"withdrawal.handler": 1}
    assert (found["last_sync"]["faults"], found["last_verification"]["faults"]) == (0, 0)


@sqlite_only
def test_mending_a_scheduled_text_keeps_its_date(office, dpo):
    for more in ({"text": "Now"}, {"text": "Latter", "effective_from": "2031-03-01"}):
        dpo.post(f"{API}/consent-scopes", json={"key": "ideas", "title": "Ideas", **more})
    editor = dpo.get("/consent/dpo/publish?key=ideas")
    typed = {"language": "en", "title": "Ideas", "text": "Later", "details": "", "changes": ""}
    submit(dpo, submit(dpo, editor, "Preview", change=typed), "Publish")
    versions = dpo.get(f"{API}/consent-scopes/ideas/versions").json["items"]
    assert (versions[0]["status"], versions[2]["effective_from"][:10]) == ("active", "2031-03-01")


@sqlite_only
def test_cookie_categories_are_the_files_alone(dpo):
    scope = {"key": "cookies.analytics", "title": "T", "text": "Text"}
    assert dpo.post(f"{API}/consent-scopes", json=scope).status_code == 422
    assert dpo.post(f"{API}/consent-scopes/cookies.essential/retire", json={}).status_code == 422
