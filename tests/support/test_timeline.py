from datetime import UTC, datetime, timedelta

import pytest

from flask_consent import InvalidInput, testing
from tests.helpers.databases import sqlite_only
from tests.helpers.office import WRITE
from tests.support.conftest import API


def events(client, **query):
    return client.get("/consent/api/me/activity-timeline", query_string=query).json


@pytest.fixture
def lived(clock, case):
    testing.grant(case.user, "newsletter")
    clock.shift(timedelta(days=1))
    case.enter()
    case.operator.get("/me")
    with case.site.transaction() as consent:
        consent.add_activity(case.user.user_id, "billing", {"en": "You paid", "es": "Pagaste"})
        consent.restrict(case.user.user_id)
        consent.request_erasure(case.user.user_id)
        consent.hold(case.user.user_id, "A lawsuit")
    return case


def test_the_timeline_merges_every_kind_and_pages_without_loss(lived):
    whole = events(lived.user)["items"]
    assert sorted((one["kind"], one["text"]) for one in whole) == [
        ("billing", "You paid"),
        ("consent", "Accepted: Newsletter"),
        ("legal", "The use of your data was paused"),
        ("legal", "You asked us to delete your data"),
        ("login", "You logged in"),
        ("notification", "We told you: You asked us to delete your data"),
        ("support_action", "A support agent viewed your account"),
        ("support_grant", "Support asks for access to your account"),
        ("support_grant", "You gave support access to your account"),
    ]
    page = events(lived.user, limit=1)
    paged = page["items"]
    while page["next_cursor"]:
        page = events(lived.user, limit=1, cursor=page["next_cursor"])
        paged += page["items"]
    assert paged == whole


def test_filters_narrow_it_and_never_name_someone_else(lived):
    def kinds(client=lived.user, **query):
        return sorted(one["kind"] for one in events(client, **query)["items"])

    assert kinds(kinds="billing, login") == ["billing", "login"]
    assert kinds(until="2030-03-01") == ["consent", "login"]
    assert kinds(since="2030-03-02", kinds="consent") == []
    assert events(lived.user, kinds="billing", lang="es")["items"][0]["text"] == "Pagaste"
    assert kinds(lived.site.logged_in(), user_email="ana@example.org", user_id=1) == ["login"]
    page = lived.user.get("/consent/activity?kind=billing").text
    assert ("You paid" in page, "You logged in" in page) == (True, False)
    assert lived.user.get("/consent/activity?since=soon").status_code == 422


@sqlite_only
def test_operators_are_named_only_where_the_tenant_says_so(lived):
    paths = (
        "/consent/api/me/activity-timeline",
        API,
        "/consent/support",
        "/consent/activity",
        "/consent/api/me/data-export",
    )
    assert ["Olga" in lived.user.get(path).text for path in paths] == [False] * 5
    lived.site.hire(WRITE).put("/consent/api/dpo/settings", json={"show_operator_names": True})
    assert ["Olga" in lived.user.get(path).text for path in paths] == [True] * 5


@sqlite_only
def test_a_remembered_login_counts_once(case):
    client = case.site.app.test_client()
    client.get(f"/login/{case.site.add_user()}?remember")
    client.delete_cookie("session")
    client.get("/me")
    assert len(events(client)["items"]) == 2


@sqlite_only
@pytest.mark.parametrize(
    "entry",
    [
        {"kind": "Billing!"},
        {"kind": "support_grant"},
        {"text": None},
        {"text": {}},
        {"text": "x" * 1001},
        {"at": datetime(1960, 1, 1, tzinfo=UTC)},
    ],
)
def test_an_unusable_entry_is_refused(inside, entry):
    with pytest.raises(InvalidInput):
        inside.consent.add_activity(1, **{"kind": "billing", "text": "Paid"} | entry)
