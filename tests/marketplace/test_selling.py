import pytest

from examples.marketplace.extensions import consent
from tests.helpers.databases import sqlite_only
from tests.marketplace.conftest import CENTRO, DESERT, PAPERS, ROMA

pytestmark = sqlite_only


def test_an_approval_gives_the_role_and_the_zone(market):
    sam, ops = market.user("sam"), market.user("ops-mx")
    assert sam("POST", "/seller-applications", {"business": "A", **ROMA}).json["missing"] == [
        "seller_checks"
    ]
    path, draft = market.apply(sam)
    assert (draft["status"], draft["kyc_fields"]) == ("draft", ["legal_name", "rfc"])
    assert (
        sam("POST", f"{path}/submit", {"legal_name": "Sam", "nit": "123456-7"}).status_code == 422
    )
    assert ops("POST", f"{path}/approve").status_code == 409
    assert sam.ok("POST", f"{path}/submit", PAPERS)["status"] == "submitted"
    assert PAPERS["rfc"] not in str(market.sql("SELECT * FROM applications"))
    assert ops.ok("POST", f"{path}/review")["status"] == "pending_approval"
    assert ops.ok("GET", f"{path}/kyc") == PAPERS
    assert ops.ok("POST", f"{path}/approve")["status"] == "approved"
    claims = sam.log_in().jwt
    assert (claims["roles"], claims["scopes"]["orders:deliver"]) == (
        ["buyer", "seller"],
        ["zone:roma"],
    )
    assert "KYC" in [
        one["resource"] for one in sam.ok("GET", "/consent/api/data-access-audit/me")["items"]
    ]


def test_a_rejection_has_codes_and_allows_a_new_try(market):
    sam, ops = market.user("sam"), market.user("ops-mx")
    path = market.pending(sam)
    assert sam("POST", "/seller-applications", {"business": "B", **ROMA}).status_code == 409
    assert ops("POST", f"{path}/reject").status_code == 422
    ops.ok("POST", f"{path}/reject", {"reason_codes": ["papers_unreadable"]})
    assert sam.ok("GET", "/seller-applications/mine")["items"][0]["reason_codes"] == [
        "papers_unreadable"
    ]
    assert market.apply(sam)[1]["status"] == "draft"
    assert "seller.application_rejected" in market.events()


def test_the_board_puts_the_priority_waitlist_first_and_filters(market):
    ops = market.user("ops-mx")
    market.apply(market.user("sam"))
    market.apply(market.user("tom"), DESERT)
    ops.ok("PATCH", "/zones/roma", {"capacity": 0})
    market.apply(market.user("una"))

    def board(query=""):
        return [one["waitlist"] for one in ops.ok("GET", f"/seller-applications{query}")["items"]]

    assert (board()[0], len(board())) == ("priority", 3)
    assert board("?status=waitlisted") == ["priority", "lead"]
    assert market.events().count("seller.application_waitlisted") == 2


@pytest.mark.parametrize(
    ("pin", "zone", "waitlist"),
    [
        (DESERT, {}, "lead"),
        (ROMA, {"status": "suspended"}, "priority"),
        (ROMA, {"capacity": 0}, "priority"),
    ],
)
def test_no_zone_a_suspended_one_or_a_full_one_means_the_waitlist(market, pin, zone, waitlist):
    sam = market.user("sam")
    market.user("ops-mx").ok("PATCH", "/zones/roma", zone)
    path, found = market.apply(sam, pin)
    assert (found["status"], found["waitlist"]) == ("waitlisted", waitlist)
    assert sam("POST", f"{path}/submit", PAPERS).status_code == 409
    assert sam.ok("PUT", f"{path}/pin", CENTRO)["status"] == "draft"


def test_the_last_place_goes_to_one_and_nobody_reviews_their_own(market):
    ops = market.user("ops-mx")
    ops.ok("PATCH", "/zones/roma", {"capacity": 1})
    paths = [market.pending(market.user(name)) for name in ("sam", "tom")]
    assert [ops.ok("POST", f"{path}/approve")["status"] for path in paths] == [
        "approved",
        "waitlisted",
    ]
    own, _ = market.apply(ops, CENTRO)
    ops.ok("POST", f"{own}/submit", PAPERS)
    assert ops("POST", f"{own}/review").status_code == 403


def test_withdrawing_from_the_checks_ends_the_review_and_the_selling(market):
    sam, tom, ops = market.seller(), market.user("tom"), market.user("ops-mx")
    path = market.pending(tom)
    for one in (sam, tom):
        one.ok("POST", "/consent/api/me/consents/seller_checks/withdraw")
    assert [ops("GET", f"{path}/kyc").status_code, ops("POST", f"{path}/approve").status_code] == [
        409,
        409,
    ]
    assert ops.ok("GET", "/zones/roma/sellers")["items"] == []
    with market.app.app_context():
        consent.run_jobs()
    assert set(market.sql("SELECT status, kyc FROM applications")) == {("rejected", None)}
    assert sam.log_in().jwt["roles"] == ["buyer"]


def test_a_seller_who_lost_the_role_sees_no_sales_and_can_apply_again(market):
    sam, admin = market.seller(), market.user("admin")
    market.order(market.user("ana"), sam)
    change = "DELETE", f"/admin/users/{sam.id}/roles/seller", {"reason": "Complaints"}
    assert admin(*change, Country="CO").status_code == 404
    market.user("admin-2").ok(
        "POST", f"/admin/approvals/{admin(*change).json['approval_id']}/approve"
    )
    assert admin.ok(*change)["scopes"] == []
    assert sam.log_in().ok("GET", "/orders")["items"] == []
    assert market.apply(sam)[1]["status"] == "draft"
    assert {f"seller.application_{one}" for one in ("submitted", "approved")} <= set(
        market.events()
    )
