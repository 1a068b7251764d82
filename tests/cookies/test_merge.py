import re

import pytest

from flask_consent import Subject
from tests.helpers.cookies import choose, cookie_of, has


@pytest.fixture
def user_id(site):
    return site.add_user()


def test_a_visitors_choice_joins_the_account_and_both_histories_stay(site, user_id):
    client = site.app.test_client()
    visitor = Subject.visitor(choose(client, analytics=True).json["id"])
    client.get(f"/login/{user_id}")
    assert site.actions(user_id) == site.actions(visitor) == [("cookies.analytics", "granted")]

    with site.statements() as seen:
        assert "Set-Cookie" not in client.get("/").headers
    assert all(query.startswith("SELECT") for query in seen)
    assert has(site.logged_in(user_id), "analytics")
    assert "c.analytics=1." in cookie_of(site.logged_in(user_id)), "a new device is not asked again"


def test_the_newest_choice_wins_for_each_category(site, user_id, clock):
    browser, other = site.app.test_client(), site.logged_in(user_id)
    choose(browser, analytics=True)
    clock.shift(10)
    choose(other, analytics=False, marketing=True)
    clock.shift(10)
    choose(browser, marketing=False)
    browser.get(f"/login/{user_id}")
    other.get("/")
    for client in (browser, other):
        assert re.findall(r"c\.(\w+=\d)", cookie_of(client)) == ["analytics=0", "marketing=0"]


def test_a_remembered_login_merges_too(site, user_id):
    client = site.app.test_client()
    client.get(f"/login/{user_id}?remember")
    remembered = client.get_cookie("remember_token").value
    returning = site.app.test_client()
    choose(returning, analytics=True)
    returning.set_cookie("remember_token", remembered)
    returning.get("/")
    assert site.actions(user_id) == [("cookies.analytics", "granted")]


@pytest.mark.parametrize("tag", ["kept", "stripped"])
def test_one_persons_choice_never_passes_to_the_next(site, user_id, tag):
    client = site.app.test_client()
    choose(client, analytics=True)
    client.get(f"/login/{user_id}")
    owner = re.search(r"&o=(\w+)", cookie_of(client))[1]
    client.get("/logout")
    if tag == "stripped":
        client.set_cookie("consent", cookie_of(client).replace(owner, ""))

    second = site.add_user()
    client.get(f"/login/{second}")
    assert (cookie_of(client), has(client, "analytics")) == (None, False)
    choose(client, {"owner": owner}, marketing=True)  # the first person's proof, arriving late
    assert site.history(second) == []


def test_a_refusal_after_logout_reaches_the_account(site, user_id, clock):
    client = site.app.test_client()
    choose(client, analytics=False)
    for path, granted in ((f"/login/{user_id}", True), ("/logout", False)):
        clock.shift(1)
        client.get(path)
        choose(client, analytics=granted)
    client.get(f"/login/{user_id}")
    assert not has(site.logged_in(user_id), "analytics")


def test_a_cookie_without_proof_can_refuse_but_not_grant(site, user_id, clock):
    client = site.logged_in(user_id)
    choose(client, analytics=True, marketing=False)
    clock.shift(10)

    def flip(match):
        return f"={1 - int(match[1])}.1.{int(match[2]) + 5000}"

    client.set_cookie("consent", re.sub(r"=([01])\.1\.(\d+)", flip, cookie_of(client)))
    assert (has(client, "analytics"), has(client, "marketing")) == (False, False)
    client.get("/")
    assert site.actions(user_id)[2:] == [("cookies.analytics", "withdrawn")]
