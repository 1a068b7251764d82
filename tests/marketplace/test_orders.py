import base64
from datetime import timedelta

import pytest

from examples.marketplace.extensions import consent
from tests.helpers.databases import sqlite_only
from tests.marketplace.conftest import CENTRO, DESERT, PHOTO, ROMA


@sqlite_only
def test_only_an_active_zone_takes_orders(market):
    sam, ana = market.seller(), market.user("ana")
    assert ana.ok("GET", "/zones/roma/sellers")["items"] == [
        {"seller_id": sam.id, "business": "Flores samuel"}
    ]
    wish = market.wish(ana, sam)
    assert len({ana.ok("POST", "/orders", wish, Idempotency_Key="1")["id"] for _ in range(2)}) == 1
    assert ana("POST", "/orders", market.wish(ana, sam, CENTRO)).status_code == 422
    assert ana("POST", "/orders", market.wish(ana, sam, DESERT)).json["detail"] == "No coverage"
    market.user("ops-mx").ok("PATCH", "/zones/roma", {"status": "suspended"})
    assert ana.ok("POST", "/context/resolve", ROMA)["status"] == "suspended"
    assert ana("POST", "/orders", wish).json["detail"] == "Zone Suspended"
    assert len(ana.ok("GET", "/orders")["items"]) == 1


@sqlite_only
def test_an_anonymous_buyer_is_a_badge_and_a_seller_sees_only_their_own(market):
    sam, ana = market.seller(), market.user("anastasia", email="a@example.org", email_verified=True)
    order = market.order(ana, sam, anonymous=True)
    assert sam.ok("GET", order)["buyer"] == {
        "name": "Secret admirer",
        "badge": {"verified": True, "trust": "new"},
    }
    for path in ("/orders", order, "/consent/api/me/data-export"):
        text = sam("GET", path).text
        assert ("anastasia" in text, ana.id in text) == (False, False)
    for _ in range(3):
        named = market.order(ana, sam)
        market.deliver(sam, named, ana.ok("POST", f"{named}/pin")["pin"])
    assert sam.ok("GET", named)["buyer"] == {
        "name": "anastasia",
        "badge": {"verified": True, "trust": "high"},
    }
    assert [
        one("GET", order).status_code for one in (market.seller("tom"), market.user("support-mx"))
    ] == [404, 200]
    assert market.guest("nobody")("GET", order).status_code == 401


def test_a_delivery_needs_the_pin_the_position_and_the_photo(clock, market):
    sam, ana = market.seller(), market.user("ana")
    order = market.order(ana, sam)
    assert sam("POST", f"{order}/pin").status_code == 404
    pin = ana.ok("POST", f"{order}/pin")["pin"]
    assert all(pin not in map(str, row) for row in market.sql("SELECT * FROM orders"))
    for wrong in ({"pin": "x"}, CENTRO, {"photo": "bm8="}):
        assert market.deliver(sam, order, **{"pin": pin} | wrong).status_code == 422
    assert market.deliver(sam, order, pin).json["status"] == "delivered"
    assert sam("POST", f"{order}/nonce").status_code == 409

    url, anyone = ana.ok("GET", f"{order}/photo")["url"], market.guest("nobody", None)
    assert anyone("GET", url).data == base64.b64decode(PHOTO)
    assert market.user("eve")("GET", f"{order}/photo").status_code == 404
    clock.shift(301)
    assert anyone("GET", url).status_code == 410
    assert {"delivery.failed", "delivery.confirmed"} <= set(market.events())

    for days, left in ((89, 1), (2, 0)):
        clock.shift(timedelta(days=days))
        with market.app.app_context():
            consent.run_jobs()
        assert len(market.sql("SELECT * FROM deliveries")) == left
    assert ana.log_in()("GET", f"{order}/photo").status_code == 404


@sqlite_only
def test_a_nonce_works_once_and_five_failures_lock_the_order(clock, market):
    sam, ana = market.seller(), market.user("ana")
    order = market.order(ana, sam)
    pin = ana.ok("POST", f"{order}/pin")["pin"]
    sent = {"photo": PHOTO, **ROMA, **sam.ok("POST", f"{order}/nonce")}
    assert [
        sam("POST", f"{order}/delivery", sent | {"pin": one}).status_code for one in ("x", pin)
    ] == [422, 409]
    sent |= sam.ok("POST", f"{order}/nonce")
    clock.shift(301)
    assert sam("POST", f"{order}/delivery", sent | {"pin": pin}).status_code == 409
    assert [market.deliver(sam, order, "x").json["attempts_left"] for _ in range(4)] == [3, 2, 1, 0]
    assert market.deliver(sam, order, pin).status_code == 429
    pin = ana.ok("POST", f"{order}/pin")["pin"]
    assert (
        market.deliver(market.user("samuel", aud="marketplace-web"), order, pin).json["guard"]
        == "client"
    )
    assert market.deliver(sam, order, pin).status_code == 200


@pytest.mark.parametrize("erased", ["seller", "buyer"])
def test_an_erasure_keeps_only_the_amounts_for_seven_years(clock, market, erased):
    claims = {"email": "samuel@example.org", "email_verified": True}
    people = {"seller": market.seller(**claims), "buyer": market.user("anastasia")}
    order = market.order(people["buyer"], people["seller"])
    market.deliver(people["seller"], order, people["buyer"].ok("POST", f"{order}/pin")["pin"])
    waiting = market.order(people["buyer"], people["seller"])
    gone = people.pop(erased)
    gone.ok("POST", "/consent/api/me/data-deletion-request")
    clock.shift(timedelta(days=30))
    with market.app.app_context():
        consent.run_jobs()

    tables = ("users", "identities", "roles", "addresses", "applications", "orders", "deliveries")
    left = str([market.sql(f"SELECT * FROM {name}") for name in tables])
    assert gone.name not in left
    assert ("Colima" in left, bool(market.sql("SELECT id FROM applications"))) == (
        erased == "seller",
        erased == "buyer",
    )
    other = people.popitem()[1].log_in()
    assert (other.ok("GET", order)["amount_cents"], other.ok("GET", waiting)["status"]) == (
        45678,
        "cancelled",
    )
    admin, second = market.user("admin"), market.user("admin-2")
    assert admin.ok("GET", f"/admin/users/{gone.id}")["status"] == "deleted_pending_archive"

    opening = "POST", "/consent/api/dpo/vault/open", {"user_id": gone.id, "reason": "A tax audit"}
    second.ok("POST", f"/admin/approvals/{admin(*opening).json['approval_id']}/approve")
    (archive,) = admin.ok(*opening)["items"]
    assert (archive["rows"][0]["amount_cents"], archive["keep_until"][:7]) == (45678, "2037-03")
    assert archive["rows"][0].keys() <= {"id", "amount_cents", "currency", "created_at"}
    log = admin.ok("GET", "/consent/api/dpo/audit-log?limit=500")["items"]
    events = {"privacy.crypto_shred_requested", "privacy.crypto_shred_executed", "user.created"}
    assert events <= {one["action"] for one in log}
    assert market.app.test_cli_runner().invoke(args=["consent", "verify"]).exit_code == 0
    assert gone.id != gone.log_in().id


@sqlite_only
def test_check_finds_nothing_undeclared(market):
    result = market.app.test_cli_runner().invoke(args=["consent", "check"])
    assert (result.exit_code, "declared" in result.output) == (0, False), result.output


@sqlite_only
def test_an_order_can_be_cancelled_is_exported_and_stops_with_a_pause(market):
    sam, ana = market.seller(), market.user("ana")
    order, wish = market.order(ana, sam), market.wish(ana, sam)
    assert sam.ok("POST", f"{order}/cancel")["status"] == "cancelled"
    assert ana("POST", f"{order}/pin").status_code == 409
    assert (
        ana.ok("GET", "/consent/api/me/data-export")["sections"]["purchases"][0]["amount_cents"]
        == 45678
    )
    for who, status in ((sam, 422), (ana, 403)):
        who.ok("PUT", "/consent/api/me/restriction", {"restricted": True})
        assert ana("POST", "/orders", wish).status_code == status
