from datetime import UTC, date, datetime, timedelta

import pytest
from flask import redirect, request

from flask_consent import GuardianRequired, NotAllowed, Profile, Subject, testing
from tests.helpers.databases import sqlite_only
from tests.helpers.forms import soup, submit, words
from tests.helpers.shop import dump
from tests.helpers.threads import at_once

API, HTML = "/consent/api", {"Accept": "text/html"}


def ask(site, child, *keys, email="parent@example.org"):
    """The link that the guardian gets."""
    reply = child.post(f"{API}/me/guardian-requests", json={"email": email, "keys": list(keys)})
    assert reply.status_code == 201, reply.json
    site.run_jobs()
    return next(one.url for one in reversed(site.mail) if one.kind == "guardian_request")


def form_for(guardian, link, **answers):
    page = soup(guardian.get(link))
    data = {"csrf_token": page.select_one("[name=csrf_token]")["value"]}
    for key, is_yes in answers.items():
        data[f"answer.{key}"] = page.select(f'[name="answer.{key}"]')[not is_yes]["value"]
    return data


def answer(guardian, link, **answers):
    return guardian.post(link, data=form_for(guardian, link, **answers))


def test_no_path_records_a_minors_yes_and_every_no_is_taken(family):
    site = family()
    child, contact = site.join("child"), Subject.email("kim@example.org")
    with site.transaction() as consent:
        consent.grant(contact, "photos")
        consent.link(contact, child.user_id)
    for who in (child.user_id, contact):
        with pytest.raises(GuardianRequired, match="newsletter"), site.transaction() as consent:
            consent.grant(who, "newsletter")

    text = child.get(f"{API}/purposes/newsletter").json
    named = {name: text[name] for name in ("key", "version", "language", "content_hash")}
    for path, body in [
        ("me/consents", {"granted": True, **named}),
        ("cookie-consent", {"choices": {"analytics": True}}),
    ]:
        reply = child.post(f"{API}/{path}", json=body)
        assert (reply.status_code, reply.json["guardian_required"]) == (403, True)
    centre = submit(
        child, child.get("/consent/"), "Accept", within="#consent-photos", tick=True, headers=HTML
    )
    assert "Ask a parent or guardian" in words(child.get(centre.location))
    assert (
        submit(child, child.get("/consent/cookies"), "Accept all", headers=HTML).status_code == 303
    )
    file = site.folder / "old.csv"
    file.write_text(f"user_id,key,granted,at\n{child.user_id},newsletter,yes,2029-01-01\n")
    assert "Line 2: this user was a minor" in site.cli("import", str(file)).output
    assert site.actions(child.user_id) == []

    submit(child, child.get("/consent/ask?key=newsletter"), "Decline")
    assert site.actions(child.user_id) == [("newsletter", "refused")]


def test_the_banners_yes_is_dropped_and_the_cookie_says_no(family):
    site = family()
    child = site.join("child")
    child.get("/")
    assert "c.analytics=0." in child.get_cookie("consent").value
    proof = {"choices": {"analytics": True, "marketing": False}, "choice_id": "a", "counter": 1}
    reply = child.post(f"{API}/cookie-consent", json=proof)
    assert (reply.status_code, reply.json["choices"]["analytics"]) == (201, None)
    assert "c.analytics=0." in child.get_cookie("consent").value
    assert site.actions(child.user_id) == [("cookies.marketing", "refused")]

    answer(site.join("adult"), ask(site, child, "cookies.analytics"), **{"cookies.analytics": True})
    child.get("/")
    assert "c.analytics=1." in child.get_cookie("consent").value


def test_the_guardian_decides_each_purpose_and_is_named(family):
    site = family()
    child, parent = site.join("child"), site.join("adult")
    link = ask(site, child, "newsletter", "photos")
    assert site.mail[-1].profile.email == "parent@example.org"
    assert "<i>" not in site.mail[-1].html
    assert "parent@" not in str(dump(site))
    assert "guardian of <i>Kim" in words(parent.get(link))
    assert answer(parent, link, newsletter=True).status_code == 400
    assert answer(parent, link, newsletter=True, photos=False).status_code == 303
    assert parent.get(link).status_code == 410

    granted, refused = site.history(child.user_id)
    assert (granted.action, refused.action) == ("granted", "refused")
    assert granted.guardian == {"id": str(parent.user_id), "verified": "email link and login"}
    own_view = child.get(f"{API}/me/consents/history").json["items"][0]
    assert (own_view["ip"], own_view["guardian_verified"]) == (None, "email link and login")
    site.run_jobs()
    assert site.mail[-1].title == "Your guardian has answered"
    assert site.cli("verify").exit_code == 0


def test_either_may_withdraw_and_only_the_guardians_no_ends_the_approval(family):
    site = family()
    child, parent, stranger = site.join("child"), site.join("adult"), site.join("adult")
    answer(parent, ask(site, child, "newsletter"), newsletter=True)
    testing.withdraw(child, "newsletter")
    testing.grant(child, "newsletter")
    assert site.history(child.user_id)[-1].guardian["id"] == str(parent.user_id)

    (ward,) = parent.get(f"{API}/me/wards").json["items"]
    url = f"{API}/me/wards/{ward['id']}/consents/newsletter/withdraw"
    assert stranger.post(url, json={}).status_code == 404
    submit(parent, parent.get("/consent/"), "Withdraw", within="#consent-wards + ul")
    assert site.actions(child.user_id)[-1] == ("newsletter", "withdrawn")
    with pytest.raises(GuardianRequired), site.transaction() as consent:
        consent.grant(child.user_id, "newsletter")


@sqlite_only
def test_an_approval_ends_with_a_new_version_or_its_time_and_respects_a_later_no(family, clock):
    site = family()
    child, parent = site.join("child"), site.join("adult")
    link = ask(site, child, "newsletter", "photos", "profile_data")
    testing.withdraw(child, "profile_data")
    answer(parent, link, newsletter=True, photos=True, profile_data=True)
    clock.shift(timedelta(31))
    with site.transaction() as consent:
        assert not consent.has_consent(child.user_id, "profile_data")
        consent.publish("newsletter", title="N", text="Sell my address.")
        keys = ("newsletter", "photos", "profile_data")
        assert [consent.needs_guardian(child.user_id, key) for key in keys] == [True, True, False]


@sqlite_only
def test_who_may_answer_and_for_how_long(family, clock):
    site = family()
    child, parent = site.join("child"), site.join("adult")
    first, link = (
        ask(site, child, "newsletter"),
        ask(site, child, "photos", email="other@example.org"),
    )
    assert site.app.test_client().get(link).status_code == 401
    assert "account of their own" in words(child.get(link))
    assert "Only an adult" in words(site.join("teen", "ES").get(link))
    assert [parent.get(one).status_code for one in (first, link[:-2], link)] == [410, 410, 200]
    assert len(soup(parent.get(link)).select("fieldset")) == 2

    stale = form_for(parent, link, newsletter=True, photos=True)
    with site.transaction() as consent:
        consent.publish("photos", title="Photos", text="Sell my photos.")
    assert parent.post(link, data=stale).status_code == 409
    assert parent.post(link, data=stale | {"csrf_token": "x"}).status_code == 400
    clock.shift(timedelta(7))
    assert (parent.get(link).status_code, site.count()) == (410, 0)


def test_a_link_that_is_answered_twice_at_once_counts_once(family):
    site = family(WTF_CSRF_ENABLED=False)
    link = ask(site, site.join("child"), "newsletter")
    adults = [site.join("adult") for _ in range(3)]
    data = form_for(adults[0], link, newsletter=True)
    replies = at_once([lambda one=one: one.post(link, data=data).status_code for one in adults])
    assert (sorted(replies), site.count()) == ([303, 410, 410], 1)


@sqlite_only
def test_the_host_can_ask_for_more(family):
    site, outcomes = family(), [None, redirect("/bank-id"), "BankID"]
    site.consent.guardian_verifier(lambda guardian, minor: outcomes[0])
    child, parent = site.join("child"), site.join("adult")
    link = ask(site, child, "newsletter")
    assert parent.get(link).status_code == 403
    del outcomes[0]
    assert parent.get(link).location == "/bank-id"
    del outcomes[0]
    url = f"{API}/guardian-requests/{link.rpartition('/')[2]}"
    (text,) = parent.get(url).json["purposes"]
    named = {name: text[name] for name in ("key", "version", "language", "content_hash")}
    assert parent.post(url, json={"answers": [{"granted": True, **named}]}).status_code == 201
    assert site.history(child.user_id)[0].guardian["verified"] == "BankID"


@sqlite_only
def test_requests_are_checked_and_limited(family):
    site = family()
    child = site.join("child")

    def send(client, email):
        body = {"email": email, "keys": ["newsletter"]}
        return client.post(f"{API}/me/guardian-requests", json=body).status_code

    assert [send(child, one) for one in ("nobody", f"USER{child.user_id}@example.org")] == [422] * 2
    assert send(site.join("adult"), "a@example.org") == 422
    assert [send(child, f"{n}@example.org") for n in range(6)] == [201] * 5 + [429]
    assert [send(site.join("child"), "one@example.org") for _ in range(11)] == [201] * 10 + [429]


def test_on_coming_of_age_the_person_is_asked_and_the_guardian_is_out(family, clock):
    site = family()
    child, parent = site.join(date(2014, 3, 10)), site.join("adult")
    with site.transaction() as consent:
        with pytest.raises(NotAllowed):
            consent.grant_as_guardian(
                child.user_id, "newsletter", guardian=child.user_id, verified="x"
            )
        consent.grant_as_guardian(
            child.user_id, "newsletter", guardian=parent.user_id, verified="paper"
        )
    (ward,) = parent.get(f"{API}/me/wards").json["items"]
    site.run_jobs()
    assert site.mail == []

    clock.move_to(datetime(2030, 3, 10, tzinfo=UTC))
    assert parent.get(f"{API}/me/wards").json["items"] == []
    assert (
        parent.post(
            f"{API}/me/wards/{ward['id']}/consents/newsletter/withdraw", json={}
        ).status_code
        == 404
    )
    for _ in range(2):
        site.run_jobs()
        clock.shift(timedelta(1))
    assert [one.title for one in site.mail] == ["Please confirm your choices"]
    with site.transaction() as consent:
        assert consent.has_consent(child.user_id, "newsletter")
        assert consent.needs_reconsent(child.user_id, "newsletter")

    page = child.get("/consent/")
    assert "for you to confirm or withdraw" in words(page)
    submit(child, page, "Accept", within="#consent-newsletter", tick=True)
    assert site.history(child.user_id)[-1].guardian is None
    assert "for you to confirm" not in words(child.get("/consent/"))


@sqlite_only
def test_a_refused_form_waits_on_the_page_for_the_guardian(family):
    site = family()
    child = site.join("child")
    page = child.post("/profile", data={"about": "typed"}, headers=HTML)
    assert (page.status_code, site.saved) == (403, [])
    sent = submit(child, page, "Send the request", change={"guardian": "parent@example.org"})
    assert "We sent a link to parent@example.org" in words(child.get(sent.location))
    site.run_jobs()
    answer(site.join("adult"), site.mail[-1].url, profile_data=True)
    assert submit(child, page, "Send my form", headers=HTML).text == "profile"
    assert site.saved[0]["about"] == "typed"


@sqlite_only
def test_a_minor_who_ticks_an_optional_box_at_sign_up_can_go_on_without_it(family):
    site = family(WTF_CSRF_ENABLED=False)

    @site.app.post("/signup")
    def sign_up():
        site.db.session.add(user := site.User(id=50, name=request.form["name"]))
        site.people[50] = Profile(birth_date=date(2020, 1, 1))
        site.consent.record_form(user)
        site.db.session.commit()
        return "welcome"

    visitor = site.app.test_client()
    with site.app.app_context():
        data = {
            "name": "Kim",
            "consent._required": "terms",
            **testing.ticked("terms", "newsletter"),
        }
    page = visitor.post("/signup", data=data, headers=HTML)
    assert ("were left out" in words(page), site.count("users")) == (True, 0)
    assert submit(visitor, page, "Accept", tick=True, headers=HTML).text == "welcome"
    assert site.actions(50) == [("terms", "granted")]


def test_a_minor_cannot_outlast_an_approval_and_each_guardian_keeps_their_say(family, clock):
    site = family()
    child, mother, father = site.join("child").user_id, site.join("adult"), site.join("adult")
    with site.transaction() as consent:
        for one in (mother, father):
            given = consent.grant_as_guardian(
                child, "photos", guardian=one.user_id, verified="form"
            )
        clock.shift(timedelta(20))
        assert consent.grant(child, "photos").expires_at == given.expires_at
    submit(mother, mother.get("/consent/"), "Withdraw", within="#consent-wards + ul")
    with site.transaction() as consent:
        assert consent.needs_guardian(child, "photos")
        consent.grant_as_guardian(
            child, "photos", guardian=Subject.email("p@example.org"), verified="form"
        )
        consent.erase(Subject.email("p@example.org"))
        assert consent.needs_guardian(child, "photos")


@sqlite_only
@pytest.mark.parametrize(
    "guise", ["account", "address", "tagged address", "linked contact", "its account"]
)
def test_a_minor_is_never_their_own_guardian(family, guise):
    site = family()
    child = site.join("child")
    address = {
        "tagged address": "user1+mum",
        "linked contact": "other",
        "its account": "user2",
    }.get(guise, "USER1")
    contact = Subject.email(f"{address}@example.org")
    if guise in ("linked contact", "its account"):
        with site.transaction() as consent:
            consent.link(contact, child.user_id)
    guardian = {"account": child.user_id, "its account": site.join("adult").user_id}.get(
        guise, contact
    )
    with pytest.raises(NotAllowed), site.transaction() as consent:
        consent.grant_as_guardian(child.user_id, "photos", guardian=guardian, verified="On paper")
    body = {"email": contact.name, "keys": ["photos"]}
    assert child.post(f"{API}/me/guardian-requests", json=body).status_code == 422
    assert site.history(child.user_id) == []
