import io
from functools import partial

import pytest
from flask_wtf import CSRFProtect

from flask_consent import testing
from tests.helpers.databases import sqlite_only
from tests.helpers.threads import at_once

CONSENTS = "/consent/api/me/consents"


def grant_of(client, key, lang="en"):
    text = client.get(f"/consent/api/purposes/{key}?lang={lang}").json
    return {"granted": True} | {
        name: text[name] for name in ("key", "version", "language", "content_hash")
    }


def test_read_grant_and_withdraw(site):
    CSRFProtect(site.app)
    client = site.logged_in()
    created = client.post(
        CONSENTS, json=grant_of(client, "terms", "es"), headers={"Origin": "http://localhost"}
    )
    assert (created.status_code, created.json["language"]) == (201, "es")
    mine = client.get(CONSENTS).json
    assert (mine["standing"], mine["items"][0]["state"]) == ("active", "granted")

    assert client.post(f"{CONSENTS}/terms/withdraw", json={}).json["action"] == "withdrawn"
    assert (
        client.post(CONSENTS, json={"key": "photos", "granted": False}).json["action"] == "refused"
    )
    first = client.get(f"{CONSENTS}/history?limit=2").json
    rest = client.get(f"{CONSENTS}/history?limit=2&cursor={first['next_cursor']}").json
    assert [one["sequence"] for one in first["items"] + rest["items"]] == [1, 2, 3]
    assert rest["next_cursor"] is None


@sqlite_only
def test_a_documents_hash_comes_only_with_its_text(site):
    client = site.app.test_client()
    listed = {one["key"]: one for one in client.get("/consent/api/purposes").json["items"]}
    assert "content_hash" in listed["newsletter"]
    assert not {"content_hash", "text"} & listed["terms"].keys()
    assert '<h2 id="rules">Rules</h2>' in client.get("/consent/api/purposes/terms").json["html"]


@sqlite_only
def test_a_stale_grant_is_a_409_and_a_stale_no_is_recorded(site):
    client = site.logged_in()
    old = grant_of(client, "newsletter")
    assert client.post(CONSENTS, json=old | {"language": "es"}).status_code == 409
    client.post(CONSENTS, json=old)
    with site.transaction() as consent:
        consent.publish("newsletter", title="N", text="Other")
    assert client.post(CONSENTS, json=old).status_code == 409
    assert client.post(CONSENTS, json=old | {"granted": False}).json["action"] == "withdrawn"
    assert site.count() == 2


NO = {"key": "photos", "granted": False}


@sqlite_only
@pytest.mark.parametrize(
    ("sent", "status", "cause"),
    [
        ({"data": "{", "content_type": "application/json"}, 400, "not valid JSON"),
        ({"data": b"\xff\xfe\xfd", "content_type": "application/json"}, 400, "not valid JSON"),
        ({"data": "[" * 100_000, "content_type": "application/json"}, 400, "too deeply"),
        ({"data": '{"key": NaN}', "content_type": "application/json"}, 400, "NaN"),
        ({"json": NO, "headers": {"Origin": "https://evil.test"}}, 403, "own origin"),
        ({"json": NO | {"key": "fotos"}}, 404, "Did you mean 'photos'"),
        ({"json": NO | {"key": "\ud800\0"}}, 422, "surrogate"),
        ({"json": NO | {"metadata": {"a": "x" * 300_000}}}, 413, "256 KiB"),
        ({"data": NO}, 415, "application/json"),
        ({"json": []}, 422, "JSON object"),
        ({"json": NO | {"granted": "false"}}, 422, "granted: Not a valid boolean"),
        ({"json": NO | {"granted": True}}, 422, "content_hash: A grant needs it"),
        ({"json": NO | {"at": "2001-01-01"}}, 422, "at: Unknown field"),
        ({"json": NO | {"key": "notice"}}, 422, "only informs"),
        ({"json": NO | {"metadata": {"a": "\ud800"}}}, 422, "must be JSON"),
    ],
)
def test_bad_input_is_a_clear_problem_and_writes_nothing(site, sent, status, cause):
    response = site.logged_in().post(CONSENTS, **sent)
    assert (response.status_code, response.mimetype) == (status, "application/problem+json")
    assert response.json["status"] == status
    assert cause in response.json["detail"]
    assert site.count("consent_records") == 0


@sqlite_only
def test_a_body_of_unstated_length_has_the_same_limit(site):
    chunked = {
        "wsgi.input": io.BytesIO(b" " * 300_000),
        "wsgi.input_terminated": True,
        "CONTENT_LENGTH": "",
    }
    response = site.app.test_client().post(CONSENTS, json={}, environ_overrides=chunked)
    assert response.status_code == 413


@sqlite_only
def test_problems_are_for_our_routes_only(site):
    client = site.app.test_client()
    assert client.get("/consent/api/nothing").json["status"] == 404
    assert "POST" in client.delete(CONSENTS).headers["Allow"]
    assert client.get(f"{CONSENTS}/history?cursor=x").json["status"] == 422
    assert client.get("/nothing").mimetype == "text/html"


def test_an_idempotency_key_replays_for_its_own_caller_for_a_day(site, clock):
    client, key = site.logged_in(), {"Idempotency-Key": '"k1"'}
    body = grant_of(client, "photos")
    first = client.post(CONSENTS, json=body, headers=key)
    testing.withdraw(client, "photos")
    again = client.post(CONSENTS, json=body, headers=key)
    assert (again.status_code, again.json, site.count()) == (201, first.json, 2)
    assert client.post(CONSENTS, json=NO, headers=key).status_code == 422
    assert site.logged_in().post(CONSENTS, json=body, headers=key).json["id"] != first.json["id"]

    clock.shift(86401)
    assert client.post(CONSENTS, json=body, headers=key).json["sequence"] == 3
    assert site.count("consent_replies") == 1


def test_simultaneous_repeats_get_one_answer(site):
    user_id = site.add_user()
    clients = [site.logged_in(user_id) for _ in range(4)]
    answers = at_once(
        [
            lambda one=one: one.post(CONSENTS, json=NO, headers={"Idempotency-Key": "k"}).json
            for one in clients
        ]
    )
    assert answers == [answers[0] | {"action": "refused"}] * 4


@sqlite_only
def test_a_client_without_cookies_decides_under_an_expiring_token(site, clock):
    client = site.app.test_client(use_cookies=False)
    token = {"Consent-Visitor": client.post("/consent/api/visitor-token", json={}).json["token"]}
    client.post(CONSENTS, json=grant_of(client, "profile_data"), headers=token)
    allowed = client.get("/profile", headers=token)
    assert (allowed.status_code, "Consent-Visitor" in allowed.vary) == (200, True)
    assert client.get("/profile").status_code == 302

    clock.shift(31 * 86400)
    assert client.get("/profile", headers=token).status_code == 302
    assert "has expired" in client.post(CONSENTS, json=NO, headers=token).json["detail"]


@pytest.mark.parametrize("name", ["confirmed_by", "linked_from"])
def test_a_client_cannot_claim_how_we_came_by_its_decision(site, name):
    reply = site.logged_in().post(
        "/consent/api/me/consents", json=NO | {"metadata": {name: "link"}}
    )
    assert (reply.status_code, site.count()) == (422, 0)


def test_a_box_with_no_language_in_it_is_a_400(make_site):
    site = make_site(WTF_CSRF_ENABLED=False)
    assert (
        site.logged_in().post("/profile", data={"consent.profile_data": "1:!!:abc"}).status_code
        == 400
    )


def test_an_old_unsubscribe_link_cannot_end_what_has_since_become_weighty(make_site):
    site = make_site(CONSENT_BASE_URL="http://localhost")
    with site.transaction() as consent:
        consent.grant(user := site.add_user(), "photos")
    with site.transaction() as consent:
        link = consent.unsubscribe_headers(user, "photos")["List-Unsubscribe"].strip("<>")
        consent.publish(
            "photos", title="Photos", text="Publish my photos.", on_withdraw="erase_all"
        )
    reply = site.app.test_client().post(link, data={"List-Unsubscribe": "One-Click"})
    assert (reply.status_code, site.count()) == (410, 1)


def test_one_stale_category_leaves_the_others_their_proof(site):
    with site.transaction() as consent:
        consent.retire("cookies.marketing")
    body = {"choices": {"analytics": True, "marketing": True}, "visitor_id": "v" * 16}
    send = partial(site.app.test_client().post, "/consent/api/cookie-consent")
    assert [send(json=body | more).status_code for more in ({}, {"choice_id": "1"})] == [409, 201]
    assert site.sql("SELECT action FROM consent_records") == [("granted",)]


def test_an_anonymous_client_stores_little(site):
    def refuse(client, size):
        body = {"key": "newsletter", "granted": False, "metadata": {"x": "é" * size}}
        headers = {"User-Agent": "é" * 5000}
        return client.post("/consent/api/me/consents", json=body, headers=headers).status_code

    assert [refuse(site.app.test_client(), size) for size in (10_000, 400, 330)] == [422, 422, 201]
    assert site.sql("SELECT max(length(evidence)) FROM consent_records")[0][0] < 3000
    assert refuse(site.logged_in(), 10_000) == 201
