"""The demo, from a forgotten guard to erasure."""

import json
from pathlib import Path

from playwright.sync_api import expect

from examples.club import Member, consent, db
from tests.helpers.browsing import button, join_club, violations


def test_a_member_uses_each_right(club_app, serve, new_page, screenshot):
    url = serve(club_app)
    ana, bob = new_page(url), new_page(url)
    for page, name in ((ana, "Ana"), (bob, "Bob")):
        page.goto("/")
        button(page, "Reject all").click()
        join_club(page, name)

    ana.get_by_label("Where did you walk?").fill("Ivinghoe Beacon")
    button(ana, "Log the walk").click()
    ana.get_by_label("Keep the walks").check()
    button(ana, "Accept").click()
    expect(ana.get_by_role("listitem").filter(has_text="Ivinghoe Beacon")).to_have_count(1)
    button(ana, "Pay £20 of play money").click()

    assert bob.goto("/members/1").status == 404
    ana.goto("/consent/")
    ana.get_by_label("Let others find").check()
    ana.locator("#consent-visibility").get_by_role("button").click()
    expect(ana.get_by_text("Your choice is saved.")).to_be_visible()
    bob.goto("/members/")
    bob.get_by_role("link", name="Ana").click()
    expect(bob.get_by_role("heading", name="Ana")).to_be_visible()

    assert violations(ana) == []
    with ana.expect_download() as download:
        ana.get_by_role("link", name="Download my data").click()
    data = json.loads(Path(download.value.path()).read_text("utf-8"))["data"]
    assert data["Walk"][0]["route"] == "Ivinghoe Beacon"
    ana.get_by_role("link", name="Who has seen my data").click()
    expect(ana.get_by_role("row", name="Your account Viewed Someone logged in")).to_be_visible()
    assert violations(ana) == []

    ana.goto("/consent/erase")
    ana.get_by_label("I understand").check()
    screenshot(ana, "erase")
    button(ana, "Delete my data").click()
    expect(button(ana, "Keep my data")).to_be_visible()
    assert violations(ana) == []
    with club_app.app_context():
        consent.run_jobs()
        assert consent.erase(1).state == "deleted_pending_archive"
        db.session.commit()
        assert db.session.scalars(db.select(Member.name)).all() == ["Bob"]
    ana.goto("/members/")
    expect(ana.get_by_label("Password")).to_be_visible()
