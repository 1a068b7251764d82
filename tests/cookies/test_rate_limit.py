import pytest

from flask_consent import Subject, testing
from tests.helpers.cookies import VISITOR, choose, has
from tests.helpers.databases import sqlite_only
from tests.helpers.forms import submit

pytestmark = sqlite_only


@pytest.fixture
def site(make_site, clock):
    return make_site(CONSENT_RATE_LIMIT="2/minute")


def visitor(site, address="127.0.0.1"):
    client = site.app.test_client()
    client.environ_base["REMOTE_ADDR"] = address
    return client


def use_up(site):
    for _ in range(2):
        choose(visitor(site), functional=False)


def test_the_limit_is_by_address_for_visitors_alone_and_passes(site, clock):
    addresses = ["2001:db8::1", "2001:db8::2", "2001:db8::3", "2001:db8:0:1::1"]
    assert [choose(visitor(site, one), analytics=True).status_code for one in addresses] == [
        201,
        201,
        429,
        201,
    ]
    use_up(site)
    refused = choose(visitor(site), analytics=True)
    assert (refused.json["status"], refused.headers["Retry-After"], site.count()) == (429, "60", 5)
    assert choose(site.logged_in(), analytics=True).status_code == 201
    clock.shift(61)
    assert choose(visitor(site), analytics=True).status_code == 201


def test_it_never_stops_a_refusal_taking_effect(site):
    client = visitor(site)
    choose(client, {"visitor_id": VISITOR}, analytics=True, functional=True)
    testing.grant(client, "profile_data")

    assert choose(client, analytics=False, marketing=True).status_code == 429
    assert (has(client, "analytics"), has(client, "marketing")) == (False, False)
    assert choose(client, functional=False).status_code == 201
    assert site.actions(Subject.visitor(VISITOR))[-1] == ("cookies.functional", "withdrawn")
    testing.withdraw(client, "profile_data")
    assert client.get("/profile").status_code == 302


def test_the_pages_are_limited_too(site):
    use_up(site)
    client = visitor(site)
    assert submit(client, client.get("/consent/ask"), "Accept", tick=True).status_code == 429
    assert submit(client, client.get("/consent/cookies"), "Accept all").status_code == 429
    assert submit(client, client.get("/consent/cookies"), "Reject all").status_code == 303
    assert client.get("/consent/api/cookie-consent/me").json["choices"]["analytics"] is False
    assert site.count() == 2


def test_a_carried_form_is_not_lost_to_the_limit(site):
    use_up(site)
    client = visitor(site)
    again = submit(client, client.post("/profile", data={"bio": "typed"}), "Accept", tick=True)
    assert (again.status_code, 'value="typed"' in again.text, "Too many" in again.text) == (
        429,
        True,
        True,
    )
