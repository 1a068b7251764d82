"""An erased account's sessions and remember-me cookies."""

from datetime import timedelta

import pytest
from flask_login import current_user

from tests.helpers.databases import sqlite_only
from tests.helpers.models import erase, start, text
from tests.helpers.shop import CATALOG


@pytest.fixture
def make_worker(make_site, clock):
    def make(on_erase="anonymize", *, first=True):
        site = make_site(CATALOG, create=False)
        site.app.add_url_rule("/me", "me", lambda: str(current_user.get_id()))
        site.consent.personal_data(subject="id", fields=["email"], on_erase=on_erase)(site.User)
        if first:
            start(site, account=False)
        return site

    return make


def browser(site, id, *, only_remembered=False):
    client = site.app.test_client()
    client.get(f"/login/{id}?remember")
    if only_remembered:
        client.delete_cookie("session")
    return client


def copied(client, site):
    other = site.app.test_client()
    for cookie in client._cookies.values():
        other.set_cookie(cookie.key, cookie.value)
    return other


@pytest.mark.parametrize("only_remembered", [False, True])
def test_they_end_at_once_here_and_within_a_minute_elsewhere(make_worker, clock, only_remembered):
    site, other = make_worker(), make_worker(first=False)
    ana, bob = (browser(site, id, only_remembered=only_remembered) for id in (1, 2))
    assert [copied(ana, one).get("/me").text for one in (site, other)] == ["1", "1"]
    erase(site)
    assert copied(ana, site).get("/me").text == "None"
    clock.shift(timedelta(seconds=60))
    assert [copied(one, other).get("/me").text for one in (ana, bob)] == ["None", "2"]
    assert copied(ana, make_worker(first=False)).get("/me").text == "None"
    ana.get("/me")
    assert ana.get_cookie("remember_token") is None


def test_an_erasure_that_is_rolled_back_ends_nothing(make_worker):
    site = make_worker()
    ana = browser(site, 1)
    with site.app.app_context():
        site.consent.erase(1)
        site.db.session.rollback()
    assert ana.get("/me").text == "1"


def test_withdrawing_everything_ends_them_too(make_worker):
    site = make_worker()
    ana = browser(site, 1)
    for decide in (site.consent.grant, site.consent.withdraw):
        with site.transaction():
            decide(1, "membership")
    site.run_jobs()
    assert ana.get("/me").text == "None"


@pytest.mark.parametrize("only_remembered", [False, True])
def test_the_next_holder_of_the_id_logs_in_and_the_old_browser_does_not(
    make_worker, clock, only_remembered
):
    site, other = make_worker("delete"), make_worker("delete", first=False)
    browsers = [browser(other, 3, only_remembered=only_remembered)]
    for _ in range(2):
        erase(site, 3)
        site.add_user(id=3)
        browsers.append(browser(other, 3, only_remembered=only_remembered))
    clock.shift(timedelta(seconds=60))
    for worker in (site, other):
        assert [copied(one, worker).get("/me").text for one in browsers] == ["None", "None", "3"]
    browsers[0].get("/login/3")
    assert browsers[0].get("/me").text == "3"


@sqlite_only
def test_sqlite_gives_an_erased_id_to_nobody(make_worker):
    site, other = make_worker("delete"), make_worker("delete", first=False)
    erase(site, 3)
    with other.transaction():
        other.db.session.add_all([other.User(), other.User()])
    assert other.add_user() == 6
    assert site.sql("SELECT id FROM users") == [(1,), (2,), (4,), (5,), (6,)]


@sqlite_only
def test_a_login_id_that_is_not_the_primary_key_ends_too(bare):
    user = bare.User
    user.handle, user.get_id = text(), lambda self: self.handle
    bare.app.login_manager.user_loader(lambda id: user.query.filter_by(handle=id).first())
    bare.app.add_url_rule("/me", "me", lambda: str(current_user.get_id()))
    start(bare, user(handle="dee"))
    dee = browser(bare, 4)
    erase(bare, 4)
    bare.add_user(handle="dee")
    assert dee.get("/me").text == "None"


@sqlite_only
def test_the_list_is_read_once_a_minute_and_never_for_a_visitor(make_worker, clock):
    site = make_worker()
    ana = browser(site, 1)
    with site.statements() as seen:
        for _ in range(3):
            ana.get("/me")
        clock.shift(timedelta(seconds=60))
        site.app.test_client().get("/me")
    assert sum("ended_logins" in one for one in seen) == 1
