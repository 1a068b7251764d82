import pytest

from tests.helpers.cookies import ROUTE, choose, has
from tests.helpers.databases import sqlite_only

pytestmark = sqlite_only

GPC = {"Sec-GPC": "1"}


@pytest.mark.parametrize("who", ["user", "visitor"])
def test_the_signal_denies_earlier_grants_and_is_never_recorded(site, who):
    client = site.logged_in() if who == "user" else site.app.test_client()
    choose(client, analytics=True, marketing=True, functional=True)
    response = client.get(f"{ROUTE}/me", headers=GPC)
    assert [name for name, yes in response.json["choices"].items() if yes] == [
        "essential",
        "functional",
    ]
    assert (response.json["gpc"], "Sec-GPC" in response.vary) == (True, True)
    assert "signal is honoured" in client.get("/consent/cookies", headers=GPC).text
    assert (has(client, "analytics"), site.count()) == (True, 3)

    client.post(ROUTE, json={"choices": {"analytics": True}}, headers=GPC)
    client.get("/")
    assert (has(client, "analytics", headers=GPC), has(client, "marketing", headers=GPC)) == (
        True,
        False,
    )
    assert site.count() == 4, "turning it on in spite of the signal is a decision of its own"


@pytest.mark.parametrize(
    ("value", "counts"), [("1", True), ("0, 1", True), ("0", False), ("true", False)]
)
def test_only_a_1_is_the_signal(site, value, counts):
    client = site.app.test_client()
    choose(client, analytics=True)
    assert has(client, "analytics", headers={"Sec-GPC": value}) is not counts


def test_the_well_known_file_is_served_on_request(make_site):
    assert make_site().app.test_client().get("/.well-known/gpc.json").status_code == 404
    site = make_site(CONSENT_GPC_SINCE="2027-01-31")
    site.consent.protect(site.app)
    assert site.app.test_client().get("/.well-known/gpc.json").json == {
        "gpc": True,
        "lastUpdate": "2027-01-31",
    }
