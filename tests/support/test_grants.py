from datetime import timedelta

import pytest

from flask_consent import ApprovalRequired, Conflict, InvalidInput, NotAllowed, NotFound
from tests.helpers.databases import sqlite_only
from tests.helpers.office import ACCESS
from tests.support.conftest import API, DESK


def test_every_move_is_audited_and_told(case):
    id = case.ask(ticket=case.ticket())
    assert "Support asks for access" in case.user.get("/me").text
    assert "To look into it" in case.told(case.user)[0].text
    approved = case.decide(id, "approve", minutes=15).json
    assert (approved["state"], approved["minutes"]) == ("active", 15)
    assert "Support asks for access" not in case.user.get("/me").text
    case.site.run_jobs()
    assert case.decide(id, "revoke").json["state"] == "revoked"
    assert case.audited() == ["request", "approve", "revoke"]
    assert [one.title for one in case.told(case.user)] == [
        "Support asks for access to your account",
        "You gave support access to your account",
        "You ended support's access to your account",
    ]
    assert [one.title for one in case.told(case.operator)] == [
        "Your request for access was approved",
        "Your access was revoked",
    ]


def test_only_legal_moves_are_taken(case):
    id = case.ask()
    assert case.decide(id, "revoke").status_code == 409
    assert [case.decide(id, "approve", minutes=n).status_code for n in (0, 61, "5")] == [422] * 3
    assert case.operator.post(f"{API}/access-grants/{id}/approve", json={}).status_code == 404
    assert case.operator.post(f"{DESK}/access/{id}/enter").status_code == 409
    with pytest.raises(Conflict):
        case.ask()
    assert case.decide(id, "deny").json["state"] == "denied"
    assert case.decide(id, "approve").status_code == 409
    assert case.operator.post(f"{DESK}/access/{id}/enter").status_code == 409


def test_a_request_and_a_grant_expire_with_or_without_the_job(clock, case):
    first = case.ask()
    clock.shift(timedelta(hours=72))
    assert (case.grant(first)["state"], case.decide(first, "approve").status_code) == (
        "expired",
        409,
    )
    case.enter()
    clock.shift(timedelta(minutes=59))
    assert "I am Ana" in case.operator.get("/me").text
    clock.shift(timedelta(minutes=1))
    assert case.operator.get("/me").status_code == 403
    assert sum("run out" in one.title for one in case.told(case.user)) == 2
    clock.shift(timedelta(days=4))
    case.site.run_jobs()
    assert case.audited().count("expire") == 2


def test_revoking_access_that_is_over_succeeds_and_changes_nothing(clock, case):
    revoked = case.enter()
    assert [case.decide(revoked, "revoke").json["state"] for _ in range(2)] == ["revoked"] * 2
    expired = case.ask()
    case.decide(expired, "approve")
    clock.shift(timedelta(days=1))
    before = case.grant(expired)
    assert (before["state"], case.decide(expired, "revoke").json) == ("expired", before)
    assert case.audited().count("revoke") == 1


def test_closing_the_ticket_ends_its_access(case):
    ticket = case.ticket()
    id = case.enter(ticket=ticket)
    case.user.post(f"{API}/tickets/{ticket}/close", json={})
    assert (case.grant(id)["state"], case.operator.get("/me").status_code) == ("ended", 403)
    with pytest.raises(Conflict):
        case.ask(ticket=ticket)


@sqlite_only
@pytest.mark.parametrize(
    "terms",
    [
        {"minutes": 0},
        {"minutes": 1441},
        {"minutes": True},
        {"reason": " "},
        {"reference": None},
        {"read_only": "no"},
        {"break_glass": True, "minutes": 31},
    ],
)
def test_unusable_terms_are_refused(case, terms):
    with pytest.raises(InvalidInput):
        case.ask(**terms)


@sqlite_only
def test_asking_needs_the_capability_and_the_users_own_ticket(case):
    other = case.site.logged_in()
    with pytest.raises(NotAllowed):
        case.ask(actor=other.user_id)
    with pytest.raises(NotFound):
        case.ask(ticket=other.post(f"{API}/tickets", json={"title": "A", "text": "B"}).json["id"])
    assert case.audited("capability.") == ["deny"]


def test_breaking_the_glass_needs_a_colleague_and_tells_the_user_everywhere(case):
    pushes, colleague = case.site.listen("push"), case.hire("Carl")
    off = dict.fromkeys(("email", "push", "in_app"), False)
    assert case.user.put(f"{API}/notifications/preferences", json=off).json == off
    terms = {"break_glass": True, "minutes": 20}
    with pytest.raises(NotAllowed):
        case.ask(**terms, actor=case.hire("Plain", ACCESS).user_id)
    with pytest.raises(ApprovalRequired) as asked:
        case.ask(**terms)
    approval = f"{DESK}/approvals/{asked.value.approval_id}"
    for unfit in (case.operator, case.hire("Pat", ACCESS)):
        assert unfit.post(approval, data={"approve": "yes"}).status_code == 403
    assert case.user.get(f"{API}/access-grants").json["items"] == []
    assert colleague.post(approval, data={"approve": "yes"}).status_code == 303
    with pytest.raises(ApprovalRequired):
        case.ask(**terms, read_only=False)

    id = case.ask(**terms)
    case.operator.post(f"{DESK}/access/{id}/enter")
    assert "I am Ana" in case.operator.get("/me").text
    title = "Support has emergency access to your account"
    assert [one.title for one in (*case.told(case.user), *pushes)] == [title, title]
    assert title in case.user.get("/me").text
    case.decide(id, "revoke")
    assert len(case.told(case.user)) == 2
    assert "Support had emergency access" in case.user.get("/me").text
    with pytest.raises(ApprovalRequired):
        case.ask(**terms)


@sqlite_only
def test_an_ordinary_request_follows_the_preferences(case):
    case.user.put(f"{API}/notifications/preferences", json={"email": False})
    case.ask()
    assert case.told(case.user) == []
