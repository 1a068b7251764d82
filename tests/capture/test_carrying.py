"""A form that the guard refuses comes back whole, and only when the person accepts."""

import io

import pytest
from flask import Blueprint, redirect, request
from flask_login import current_user
from flask_wtf import CSRFProtect
from flask_wtf.csrf import generate_csrf
from werkzeug.datastructures import MultiDict

from flask_consent import require_consent
from tests.helpers.databases import sqlite_only
from tests.helpers.forms import soup, submit

TYPED = MultiDict(
    [("bio", '"><script>alert(1)</script>\n{{ 7*7 }} ñ'), ("tag", "a"), ("tag", "b"), ("empty", "")]
)


def own_fields(form):
    return [pair for pair in form.items(multi=True) if not pair[0].startswith("consent.")]


def test_the_typed_data_arrives_once_and_is_stored_nowhere_meanwhile(site):
    client = site.logged_in()
    prompt = client.post("/profile?step=2", data=TYPED)
    assert (prompt.status_code, prompt.headers["Cache-Control"]) == (403, "no-store")
    assert "<script>alert" not in prompt.text
    with client.session_transaction() as session:
        assert "alert" not in repr(dict(session))

    unticked = submit(client, prompt, "Accept")
    assert (unticked.status_code, site.saved, site.count()) == (403, [], 0)
    done = submit(client, unticked, "Accept", tick=True)
    assert (done.text, done.request.full_path) == ("profile", "/profile?step=2")
    assert [own_fields(form) for form in site.saved] == [own_fields(TYPED)]
    assert site.actions(client.user_id) == [("profile_data", "granted")]


@sqlite_only
def test_declining_sends_nothing_and_still_loses_nothing(site):
    client = site.logged_in()
    declined = submit(client, client.post("/profile", data=TYPED), "Decline", tick=True)
    assert (site.saved, site.actions(client.user_id)) == ([], [("profile_data", "refused")])
    submit(client, declined, "Accept", tick=True)
    assert own_fields(site.saved[0]) == own_fields(TYPED)


@sqlite_only
def test_passwords_and_files_are_asked_for_again(site):
    client = site.logged_in()
    data = {"newPassword": "hunter22", "confirm": "hunter22", "card[cvc]": "987", "passport": "X1"}
    prompt = client.post("/profile", data={**data, "photo": (io.BytesIO(b"pixels"), "me.png")})
    for page in (prompt, submit(client, prompt, "Decline", change={"confirm": "hunter22"})):
        assert not [secret for secret in ("hunter22", '"987"', "pixels") if secret in page.text]
        types = {field["name"]: field["type"] for field in soup(page).select("input")}
        assert [types[name] for name in (*data, "photo")] == [*["password"] * 3, "hidden", "file"]
        assert soup(page).form["enctype"] == "multipart/form-data"


@sqlite_only
@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "https://evil.test"},
        {"Origin": "null"},
        {"Sec-Fetch-Site": "same-site"},
        {"Referer": "http://evil.test/"},
    ],
)
def test_another_sites_form_is_not_carried(site, headers):
    client = site.logged_in()
    prompt = client.post("/profile", data={"iban": "the attacker's"}, headers=headers)
    assert (prompt.status_code, "attacker" in prompt.text) == (403, False)
    submit(client, prompt, "Accept", tick=True, follow_redirects=True)
    assert site.saved == []


@sqlite_only
def test_the_hosts_token_is_carried_and_never_renewed(site):
    CSRFProtect(site.app)
    site.app.config["WTF_CSRF_CHECK_DEFAULT"] = False
    site.app.get("/token")(lambda: generate_csrf())
    client = site.logged_in()
    assert not soup(client.post("/profile", data={"a": "1"})).select("[name$=csrf_token]")

    site.app.config["WTF_CSRF_CHECK_DEFAULT"] = True
    token = client.get("/token").text
    prompt = client.post("/profile", data={"csrf_token": token})
    assert [field["value"] for field in soup(prompt).select("[name$=csrf_token]")] == [token]
    assert submit(client, prompt, "Decline").status_code == 200
    assert submit(client, prompt, "Accept", tick=True).text == "profile"


@pytest.mark.parametrize("trouble", ["forged", "garbled", "stale"])
@sqlite_only
def test_a_box_that_does_not_count_writes_nothing_and_keeps_the_form(site, trouble):
    client = site.logged_in()
    prompt = client.post("/profile", data=TYPED)
    change = {"forged": {"consent._token": "x"}, "garbled": {"consent.profile_data": "on"}}
    if trouble == "stale":
        with site.transaction() as consent:
            consent.publish("profile_data", title="Profile", text="Sell my profile.")
    again = submit(client, prompt, "Accept", tick=True, change=change.get(trouble))
    assert (again.status_code, site.count(), site.saved) == (
        409 if trouble == "stale" else 400,
        0,
        [],
    )
    submit(client, again, "Accept", tick=True)
    assert own_fields(site.saved[0]) == own_fields(TYPED)


@pytest.mark.parametrize("host_has", ["added", "flushed", "decided"])
def test_the_guard_commits_the_box_and_none_of_the_hosts_changes(site, host_has):
    @site.app.before_request
    def unfinished_work():
        if request.path == "/fails":
            site.db.session.add(site.User(name="pending"))
            if host_has == "flushed":
                site.db.session.flush()
            if host_has == "decided":
                site.consent.grant(current_user, "newsletter")

    @site.app.post("/fails")
    @require_consent("photos")
    def fails():
        seen = site.consent.has_consent(current_user, "photos")
        site.db.session.rollback()
        return {"seen": seen}, 422

    client = site.logged_in()
    assert submit(client, client.post("/fails", data={"a": "1"}), "Accept", tick=True).json["seen"]
    assert site.actions(client.user_id) == [("photos", "granted")]
    assert site.count("users") == 1


def asked_again(prompt):
    return [one["name"] for one in soup(prompt).select("input[type=password]")]


@sqlite_only
def test_secrets_are_known_by_name_or_value_and_a_checkbox_is_none(site):
    secret = {
        "newpass": "hunter22",
        "a": "5555-5555-5555-4444",
        "api_key": "sk-live",
        "b": "DE89\xa03704 0044 0532 0130 00",
    }
    plain = {"pin": "1", "quantity": "1", "order": "4111111111111112", "passenger": "Ana"}
    prompt = site.logged_in().post("/profile", data=secret | plain)
    assert asked_again(prompt) == list(secret)
    assert not [value for value in secret.values() if value in prompt.text]


@sqlite_only
@pytest.mark.parametrize("place", ["above", "below", "blueprint"])
def test_a_route_names_its_own_secrets(site, place):
    area, secret = Blueprint("area", __name__), site.consent.secret_fields("routing", "answer_*")
    decorators = {
        "above": lambda view: secret(require_consent("photos")(view)),
        "below": lambda view: require_consent("photos")(secret(view)),
        "blueprint": require_consent("photos"),
    }
    area.post("/payout", endpoint="payout")(decorators[place](lambda: "paid"))
    site.app.register_blueprint(secret(area) if place == "blueprint" else area)
    prompt = site.logged_in().post("/payout", data={"routing": "1", "answer_2": "Rex", "sum": "5"})
    assert (asked_again(prompt), "Rex" in prompt.text) == (["routing", "answer_2"], False)


@sqlite_only
def test_a_view_that_only_redirects_back_finds_the_page_of_the_form(site):
    site.app.post("/like")(require_consent("photos")(lambda: redirect(request.referrer)))
    client = site.logged_in()
    prompt = client.post("/like", data={"id": "1"}, headers={"Referer": "http://localhost/wall"})
    done = submit(client, prompt, "Accept", tick=True, headers={"Referer": "http://localhost/like"})
    assert done.location == "http://localhost/wall"
