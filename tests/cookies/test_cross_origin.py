import pytest

from tests.helpers.cookies import ROUTE, VISITOR, choose, cookie_of
from tests.helpers.databases import sqlite_only

pytestmark = sqlite_only

ALLOW = "Access-Control-Allow-Origin"
BODY = {"choices": {"analytics": True}, "visitor_id": VISITOR}


@pytest.fixture
def site(make_site):
    return make_site(
        CONSENT_ALLOWED_ORIGINS=["https://Blog.example/", "https://*.shop.example:443"]
    )


@pytest.mark.parametrize(
    ("origin", "listed"),
    [
        ("https://blog.example", True),
        ("https://a.b.shop.example", True),
        ("http://blog.example", False),
        ("https://blog.example.evil.test", False),
        ("https://evilshop.example", False),
        ("null", False),
    ],
)
def test_only_listed_sites_may_post(site, origin, listed):
    client, headers = site.app.test_client(), {"Origin": origin}
    assert client.options(ROUTE, headers=headers).headers.get(ALLOW) == (origin if listed else None)
    assert client.post(ROUTE, json=BODY, headers=headers).status_code == (201 if listed else 403)


def test_another_site_is_anonymous_whatever_the_browser_sends(site):
    client, headers = site.logged_in(), {"Origin": "https://blog.example"}
    own_id = choose(client, analytics=False).json["id"]
    before = cookie_of(client)
    response = client.post(ROUTE, json=BODY, headers=headers)
    assert (response.json["id"], cookie_of(client)) == (VISITOR, before)
    assert "Access-Control-Allow-Credentials" not in response.headers
    assert client.post(f"{ROUTE}/{own_id}/withdraw", json={}, headers=headers).status_code == 404
    assert site.actions(client.user_id) == [("cookies.analytics", "refused")]

    assert ALLOW not in client.get(f"{ROUTE}/me", headers=headers).headers
    assert (
        client.post(
            "/consent/api/me/consents/photos/withdraw", json={}, headers=headers
        ).status_code
        == 403
    )
