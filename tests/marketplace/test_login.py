import pytest

from examples.marketplace.rules import PERMISSIONS
from tests.helpers.databases import sqlite_only
from tests.marketplace.conftest import ACCEPTED

pytestmark = sqlite_only


@pytest.mark.parametrize(
    ("provider", "claims", "field"),
    [
        ("google", {"email": "a@example.org", "email_verified": True}, "email"),
        ("apple", {"email": "a@example.org", "email_verified": "true"}, "email"),
        ("phone", {"phone_number": "+525512345678", "phone_number_verified": True}, "phone"),
    ],
)
def test_any_provider_leads_straight_to_a_buyers_token(market, provider, claims, field):
    ana = market.guest("ana", **claims).log_in(provider)
    assert (ana.jwt["sub"], ana.jwt["roles"]) == (ana.id, ["buyer"])
    assert ana.jwt["permissions"] == sorted(ana.jwt["scopes"]) == sorted(PERMISSIONS["buyer"])
    assert ana.jwt["session_flags"] == {"client": "mobile", "mfa": False, "risk": "low"}
    assert ana.ok("GET", "/me")[field] in claims.values()
    assert ana.ok("POST", "/auth/login", ana.credentials(provider))["user_id"] == ana.id
    assert market.events()[:3] == ["user.created", "auth.provider_linked", "auth.login_succeeded"]
    assert ana.ok("GET", "/consent/api/data-access-audit/me")["items"] == []


def test_nothing_of_the_providers_is_stored_without_consent(market):
    ana, before = market.guest("ana"), market.sql("SELECT id FROM users")
    assert ana("POST", "/auth/login", ana.credentials()).json["missing"] == ["social_login"]
    stale = ana.credentials() | {"consent": ACCEPTED | {"version": "0"}}
    assert ana("POST", "/auth/login", stale).status_code == 409
    assert (market.sql("SELECT id FROM users"), market.events()) == (before, [])
    ana.log_in().ok("POST", "/consent/api/me/consents/social_login/withdraw")
    assert ana("POST", "/auth/providers", ana.credentials("apple")).status_code == 403
    assert ana("POST", "/auth/login", ana.credentials()).status_code == 403


@pytest.mark.parametrize(
    "claims", [{"aud": "other"}, {"iss": "https://example.org"}, {"exp": 1}, {"sub": ""}]
)
def test_a_token_that_is_not_for_us_is_refused(market, claims):
    ana = market.guest("ana", **claims)
    assert ana("POST", "/auth/login", ana.credentials() | {"consent": ACCEPTED}).status_code == 401
    assert market.events() == ["auth.login_failed"]


def test_a_providers_token_is_no_bearer_token(market):
    ana = market.guest("ana")
    ana.token = ana.credentials()["id_token"]
    assert [ana("GET", path).status_code for path in ("/me", "/consent/api/me/consents")] == [
        401,
        401,
    ]


def test_providers_are_linked_to_one_account(market):
    ana, bob = market.user("ana"), market.user("bob")
    apple, id = ana.credentials("apple"), ana.id
    assert [ana("POST", "/auth/providers", apple).status_code for _ in range(2)] == [200, 200]
    assert bob("POST", "/auth/providers", apple).status_code == 409
    assert ana.log_in("apple").id == id


def test_the_country_is_detected_or_else_chosen(market):
    ana = market.guest("ana", country=None)
    undecided = ana("POST", "/auth/login", ana.credentials() | {"consent": ACCEPTED})
    assert (undecided.status_code, undecided.json["countries"]) == (400, ["MX", "CO", "PE"])
    assert ana.log_in(Geo_Country="co").ok("GET", "/me")["country"] == "CO"


def test_logins_are_rate_limited_for_a_while(market, clock):
    market.app.config["LOGIN_LIMIT"] = "2/minute"
    ana = market.user("ana").log_in()
    refused = ana("POST", "/auth/login", ana.credentials())
    assert (refused.status_code, refused.headers["Retry-After"]) == (429, "61")
    clock.shift(61)
    ana.log_in()
    clock.shift(15 * 60)
    assert ana("GET", "/me").status_code == 401
