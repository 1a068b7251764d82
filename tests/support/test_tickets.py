import json
from datetime import timedelta

import pytest
from bs4 import BeautifulSoup

from flask_consent.support import tickets
from tests.helpers.databases import sqlite_only
from tests.helpers.shop import dump
from tests.support.conftest import API, DESK

MARKUP = '<img src=x onerror=alert(1)> **bold** {{ 7*7 }} & "so"'


def test_a_ticket_is_opened_answered_and_closed(case):
    id = case.ticket()
    case.operator.post(f"{DESK}/tickets/{id}", data={"text": "Try again.\r\nThen tell us."})
    assert case.user.get(f"{API}/tickets").json["items"][0]["state"] == "answered"
    thread = case.user.post(f"{API}/tickets/{id}/reply", json={"text": "No luck"}).json
    assert thread["state"] == "open"
    assert [(one["from_support"], one["operator"], one["text"]) for one in thread["messages"]] == [
        (False, None, "It broke."),
        (True, None, "Try again.\nThen tell us."),
        (False, None, "No luck"),
    ]
    assert case.user.post(f"{API}/tickets/{id}/close", json={}).json["state"] == "closed"
    assert case.user.post(f"{API}/tickets/{id}/reply", json={"text": "PS"}).status_code == 409
    assert case.audited("ticket.") == ["open", "reply", "reply", "close"]
    assert ["Help" in case.operator.get(DESK + query).text for query in ("", "?closed=1")] == [
        False,
        True,
    ]
    assert "Support has replied" not in case.user.get("/me").text
    portal = case.user.get(API).json
    assert (portal["open_tickets"], [one["id"] for one in portal["closed_tickets"]]) == ([], [id])


def test_an_internal_note_leaves_no_trace_for_the_reporter(case):
    id = case.ticket()

    def seen():
        export = json.loads(case.user.get("/consent/api/me/data-export").data)
        paths = (API, f"{API}/tickets", f"{API}/tickets/{id}", "/consent/api/me/activity-timeline")
        page = case.user.get(f"/consent/support/tickets/{id}").text
        parts = [export[name] for name in ("tickets", "events", "notices", "activity")]
        return (
            [case.user.get(path).json for path in paths],
            parts,
            BeautifulSoup(page, "html.parser").text,
        )

    before = seen()
    case.operator.post(f"{DESK}/tickets/{id}", data={"text": "Looks like fraud", "internal": "yes"})
    assert seen() == before
    assert case.told(case.user) == []
    assert "Looks like fraud" in case.operator.get(f"{DESK}/tickets/{id}").text


@sqlite_only
def test_staff_do_not_see_the_notes_on_their_own_tickets(case):
    colleague = case.hire("Carl")
    id = colleague.post(f"{API}/tickets", json={"title": "Mine", "text": "Help"}).json["id"]
    case.operator.post(f"{DESK}/tickets/{id}", data={"text": "Hush", "internal": "yes"})
    assert "Hush" not in colleague.get(f"{DESK}/tickets/{id}").text


@sqlite_only
def test_markup_stays_text_in_pages_and_mail(case):
    id = case.ticket(MARKUP + "\nBcc: x@example.org", MARKUP)
    case.operator.post(f"{DESK}/tickets/{id}", data={"text": MARKUP})
    grant = case.ask(MARKUP, ticket=id)
    own = (
        "/consent/support",
        f"/consent/support/tickets/{id}",
        f"/consent/support/access/{grant}",
        "/me",
    )
    pages = [case.user.get(path).text for path in own]
    pages += [case.operator.get(path).text for path in (DESK, f"{DESK}/tickets/{id}")]
    mails = case.told(case.user)
    assert len(mails) == 2
    for html in (*pages, *(one.html for one in mails)):
        soup = BeautifulSoup(html, "html.parser")
        assert (MARKUP in soup.text, soup.find("img")) == (True, None)
    assert all(MARKUP in one.text and "<" not in one.title for one in mails)


@sqlite_only
@pytest.mark.parametrize(
    "body",
    [
        {"title": " "},
        {"title": "x" * 201},
        {"text": "x" * 10_001},
        {"text": "\ud800"},
        {"text": "\0"},
        {"text": 1},
    ],
)
def test_an_unusable_ticket_is_refused_whole(case, body):
    reply = case.user.post(f"{API}/tickets", json={"title": "Help", "text": "Me"} | body)
    assert (reply.status_code, case.site.count("consent_tickets")) == (422, 0)


@sqlite_only
def test_a_refused_form_keeps_what_was_typed(case, monkeypatch):
    monkeypatch.setattr(tickets, "MOST_OPEN", 1)
    id = case.ticket()
    full = case.user.post(
        "/consent/support/tickets", data={"title": "Second", "text": "A long story"}
    )
    assert (full.status_code, "A long story" in full.text, "Second" in full.text) == (
        409,
        True,
        True,
    )
    case.operator.post(f"{DESK}/tickets/{id}", data={"text": "Fixed.", "close": "yes"})
    late = case.user.post(f"/consent/support/tickets/{id}", data={"text": "Too late"})
    assert (late.status_code, "Too late" in late.text, "Fixed." in late.text) == (409, True, True)


def test_tickets_page_by_cursor_within_one_moment(clock, case):
    wanted, found, cursor = {case.ticket() for _ in range(5)}, [], {}
    while cursor.get("cursor", True):
        page = case.user.get(f"{API}/tickets", query_string={"limit": 2, **cursor}).json
        found, cursor = (
            found + [one["id"] for one in page["items"]],
            {"cursor": page["next_cursor"]},
        )
    assert sorted(found) == sorted(wanted)


def test_what_was_written_is_sealed_and_goes_with_an_erasure(case):
    case.ask("A private reason", ticket=case.ticket("A private title", "A private text"))
    assert "private" not in str(dump(case.site))
    with case.site.transaction() as consent:
        consent.erase(case.user.user_id)
    tables = ("tickets", "messages", "grants")
    assert [case.site.count(f"consent_{name}") for name in tables] == [0, 0, 0]
    assert case.operator.get(DESK).status_code == 200


def test_retention_removes_old_tickets_grants_and_entries(clock, case):
    case.ask(ticket=case.ticket())
    clock.shift(timedelta(days=366))
    case.user = case.site.logged_in(case.user.user_id)
    case.ticket()
    with case.site.transaction() as consent:
        consent.apply_retention()
    tables = ("tickets", "messages", "grants", "activity")
    assert [case.site.count(f"consent_{name}") for name in tables] == [1, 1, 0, 1]


@sqlite_only
def test_a_host_with_its_own_helpdesk_turns_tickets_off(make_case):
    case = make_case(CONSENT_TICKETS=False)
    assert "Ask for help" not in case.user.get("/consent/support").text
    assert case.user.post(f"{API}/tickets", json={"title": "A", "text": "B"}).status_code == 404
    form = {"account": "ANA@example.org", "reference": "ZD-9", "reason": "Why", "minutes": "5"}
    assert case.operator.post(f"{DESK}/access", data=form).status_code == 303
    assert case.user.get(API).json["pending"][0]["reference"] == "ZD-9"
