"""The demo, from sign-up to new terms."""

import pytest
import sqlalchemy as sa
from playwright.sync_api import expect

from examples.club import Member, consent, db
from tests.helpers.browsing import button, eventually, join_club, settle, violations

ABOUT = 'I walk <b>slowly</b> & "far".\nSecond line, ñ.'


def test_a_members_whole_story(club_app, serve, new_page, screenshot):
    def history():
        with club_app.app_context():
            return [(record.key, record.action, record.version) for record in consent.history(1)]

    saves = []
    with club_app.app_context():

        @sa.event.listens_for(db.engine, "before_cursor_execute")
        def note_save(connection, cursor, statement, *_):
            if statement.startswith("UPDATE member"):
                saves.append(statement)

    page, fetched = new_page(serve(club_app)), []
    page.on("request", lambda request: fetched.append(request.url))

    page.goto("/")
    expect(button(page, "Reject all")).to_be_visible()
    screenshot(page, "banner")
    button(page, "Reject all").click()
    join_club(page)
    eventually(page, lambda: len(history()) == 3)
    assert ("terms", "granted", "1") in history()
    assert ("cookies.analytics", "refused", "1") in history()

    page.goto("/members/profile")
    page.get_by_label("Phone").fill("+34 600 000 000")
    page.get_by_label("About you").fill(ABOUT)
    button(page, "Save profile").click()
    expect(button(page, "Accept")).to_be_disabled()
    assert (saves, violations(page)) == ([], [])
    page.get_by_label("Keep my phone number").check()
    screenshot(page, "prompt")
    button(page, "Accept").click()
    expect(page.get_by_text("Your profile is saved.")).to_be_visible()
    expect(page.get_by_text("Your membership: active.")).to_be_visible()
    expect(page.get_by_label("About you")).to_have_value(ABOUT)
    assert len(saves) == 1

    page.goto("/consent/")
    screenshot(page, "centre")
    card = page.locator("#consent-profile_data")
    expect(card).to_contain_text("this is deleted: Phone number and About you.")
    card.get_by_label("I understand").check()
    button(page, "Withdraw: Profile details").click()
    page.goto("/members/profile")
    page.get_by_label("Phone").fill("other")
    with page.expect_response("**/members/profile") as refused:
        button(page, "Save profile").click()
    assert refused.value.status == 403
    button(page, "Decline").click()
    expect(page.get_by_role("heading", name="You declined")).to_be_visible()
    assert violations(page) == []
    with club_app.app_context():
        consent.run_jobs()
        assert db.session.get(Member, 1).phone is None

    page.goto("/members/")
    button(page, "Publish, binding now").click()
    expect(page.get_by_text("There is a new rule on dogs.")).to_be_visible()
    expect(page.locator("ins", has_text="Dogs are welcome")).to_be_visible()
    screenshot(page, "new-terms")
    page.get_by_label("I have read and accept").check()
    button(page, "Accept").click()
    expect(page.get_by_role("heading", name="Hello, Ana")).to_be_visible()
    assert history()[3:] == [
        ("profile_data", "granted", "1"),
        ("profile_data", "withdrawn", "1"),
        ("profile_data", "refused", "1"),
        ("terms", "granted", "2"),
    ]

    button(page, "Put me in the album").click()
    page.get_by_label("Show photos of me").check()
    button(page, "Accept").click()
    expect(page.get_by_text("You will be in the next album.")).to_be_visible()

    settle(page)
    assert not [url for url in fetched if "analytics.js" in url]
    button(page, "Cookie settings").click()
    page.get_by_role("switch", name="Analytics").check()
    screenshot(page, "dialog")
    button(page, "Save choices").click()
    expect(page.get_by_text("Analytics is on. Pages seen: 1.")).to_be_visible()


@pytest.mark.parametrize(("scheme", "width"), [("light", 1000), ("dark", 320)])
def test_every_page_passes_axe_and_fits(club_app, serve, new_page, scheme, width):
    page = new_page(serve(club_app), color_scheme=scheme, viewport={"width": width, "height": 700})
    page.goto("/")
    assert violations(page) == []
    button(page, "Choose").click()
    assert violations(page) == []
    button(page, "Reject all").last.click()
    join_club(page)
    button(page, "Publish with 14 days’ grace").click()
    eventually(page, lambda: page.goto("/mail") and "New version: Club rules" in page.content())
    expect(page.get_by_role("region", name="Notices")).to_contain_text("to keep your access")
    ours = [
        "",
        "ask?key=terms&key=newsletter",
        "documents/terms?lang=es",
        "cookies",
        "documents/none",
        "access",
        "erase",
    ]
    for path in ["/signup", "/members/", "/mail", *(f"/consent/{path}" for path in ours)]:
        page.goto(path)
        assert violations(page) == [], path
        assert page.evaluate("document.documentElement.scrollWidth") <= width, path
