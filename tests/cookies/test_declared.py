import pytest
from flask import make_response

from tests.helpers.cookies import choose
from tests.helpers.databases import sqlite_only

pytestmark = sqlite_only


@pytest.fixture
def site(site):
    @site.app.get("/set")
    def set_cookies():
        response = make_response({})
        response.set_cookie("_pk_id", "1", httponly=True)
        response.set_cookie("theme", "dark")
        response.delete_cookie("_pk_old")
        return response

    return site


def names(response):
    return [header.partition("=")[0] for header in response.headers.getlist("Set-Cookie")]


@pytest.mark.parametrize("who", ["user", "visitor"])
def test_a_declared_cookie_is_set_only_while_its_category_is_granted(site, who):
    client = site.logged_in() if who == "user" else site.app.test_client()
    assert names(client.get("/set")) == ["theme", "_pk_old"]
    choose(client, analytics=True)
    assert names(client.get("/set", headers={"Sec-GPC": "1"})) == ["theme", "_pk_old"]
    assert names(client.get("/set")) == ["_pk_id", "theme", "_pk_old"]

    choose(client, analytics=False)
    assert (client.get_cookie("_pk_id"), client.get_cookie("theme").value) == (None, "dark")


def test_a_withdrawal_on_another_device_clears_this_one_on_its_next_page(site, clock):
    here = site.logged_in()
    choose(here, analytics=True)
    here.get("/set")
    clock.shift(5)
    choose(site.logged_in(here.user_id), analytics=False)
    here.get("/")
    assert here.get_cookie("_pk_id") is None


def test_if_consent_cannot_be_read_declared_cookies_are_held_back(site):
    client = site.app.test_client()
    choose(client, analytics=True)
    site.sql("ALTER TABLE consent_catalogs RENAME TO gone")
    assert names(client.get("/set")) == ["theme", "_pk_old"]
