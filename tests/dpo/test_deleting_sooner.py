"""One DPO cannot make data go sooner."""

from datetime import timedelta

import pytest

from tests.helpers.forms import soup, submit, words
from tests.helpers.office import API, WRITE
from tests.helpers.shop import add_person, texts


@pytest.fixture
def deputy(office):
    return office.hire(WRITE)


def set_period(dpo, category, **body):
    return dpo.put(f"{API}/retention-policies/{category}", json=body)


def approve(deputy, refused):
    assert deputy.post(f"{API}/approvals/{refused.json['approval_id']}/approve", json={}).json


def test_a_shorter_period_needs_an_approval_that_shows_the_rows(office, dpo, deputy, clock):
    add_person(office, "ana")
    clock.shift(timedelta(days=10))
    add_person(office, "bob")
    refused = set_period(dpo, "ideas", days=5)
    assert (refused.status_code, refused.json["rows"]) == (409, 3)
    assert office.cli("retention").exit_code == 0
    assert len(texts(office, office.m.Idea)) == 6
    assert "Rows affected: 3" in words(deputy.get("/consent/dpo/approvals"))
    approve(deputy, refused)
    assert set_period(dpo, "ideas", days=4).status_code == 409
    assert set_period(dpo, "ideas", days=5).status_code == 200
    assert office.cli("retention").exit_code == 0
    assert texts(office, office.m.Idea) == ["bob-idea", "bob-patent", "bob-sketch"]


def test_only_a_change_that_leaves_less_needs_one(dpo, deputy):
    changes = [
        ("ideas", {"days": 200, "action": "anonymize"}, 200),
        ("ideas", {"days": 200, "action": "delete"}, 409),
        ("ideas", {"days": None}, 409),
        ("orders", {"days": 3000}, 409),
        ("access", {"days": 3000}, 200),
        ("access", {"days": 2999}, 409),
        ("operational", {"days": 1}, 409),
    ]
    found = [set_period(dpo, category, **body).status_code for category, body, _ in changes]
    assert found == [status for _, _, status in changes]


def test_retiring_a_purpose_that_keeps_rows_longer_needs_one(office, dpo, deputy, clock):
    add_person(office, "ana", "data_retention")
    clock.shift(timedelta(days=100))
    refused = dpo.post(f"{API}/consent-scopes/data_retention/retire", json={})
    assert (refused.status_code, refused.json["rows"]) == (409, 3)
    assert dpo.post(f"{API}/consent-scopes/newsletter/retire", json={}).status_code == 200


def test_releasing_a_hold_that_keeps_rows_needs_one(office, dpo, deputy, clock):
    ana = add_person(office, "ana")
    with office.transaction() as consent:
        consent.hold(ana.id, "A lawsuit")
    clock.shift(timedelta(days=100))
    ((id,),) = office.sql("SELECT id FROM consent_subjects WHERE ref = :id", id=str(ana.id))
    page = dpo.get(f"/consent/dpo/subjects/{id}")
    release = soup(page).select_one("[action$=release] button").text.strip()
    assert submit(dpo, page, release).status_code == 409
    submit(deputy, deputy.get("/consent/dpo/approvals"), "Approve")
    assert submit(dpo, page, release).status_code == 303


@pytest.mark.parametrize("has_colleague", [False, True])
def test_a_colleague_who_has_never_acted_keeps_approvals_on(office, dpo, has_colleague):
    office.granted[office.add_user(), "default"] = {WRITE} if has_colleague else set()
    reply = dpo.put(f"{API}/settings", json={"four_eyes": False})
    assert reply.status_code == set_period(dpo, "ideas", days=1).status_code
    assert reply.status_code == (409 if has_colleague else 200)
