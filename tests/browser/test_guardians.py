"""The demo, for a minor and their guardian, with mail over SMTP."""

import re
from datetime import UTC, datetime

from playwright.sync_api import expect

from examples.club import consent, db
from flask_consent import Subject
from tests.helpers.browsing import button, eventually, join_club, settle, violations
from tests.helpers.servers import Mailbox


def test_a_guardian_approves_from_their_mail(club_app, serve, new_page, monkeypatch, screenshot):
    mailbox, url = Mailbox(), serve(club_app)
    club_app.config.update(mailbox.config, CONSENT_BASE_URL=url)
    monkeypatch.delitem(club_app.extensions["consent"].loaders.notifiers, "email")
    kim, pat, fetched = new_page(url), new_page(url), []

    pat.goto("/")
    button(pat, "Reject all").click()
    join_club(pat, "Pat", "1985-06-01")
    pat.context.clear_cookies(name="session")

    kim.goto("/")
    button(kim, "Accept all").click()  # while the site cannot know their age
    join_club(kim, "Kim", f"{datetime.now(UTC).year - 12}-01-01")
    kim.on("request", lambda request: fetched.append(request.url))
    kim.reload()
    settle(kim)
    assert not [one for one in fetched if "analytics.js" in one]
    expect(button(kim, "Accept all")).to_have_count(0)

    with mailbox.running():
        kim.get_by_label("Email me the monthly").check()
        button(kim, "Subscribe").click()
        expect(kim.get_by_role("heading", name="Ask a parent or guardian")).to_be_visible()
        assert violations(kim) == []
        kim.get_by_label("guardian's email address").fill("pat@example.org")
        with kim.expect_popup() as sent:
            button(kim, "Send the request").click()
        expect(sent.value.get_by_text("We sent a link to pat@example.org")).to_be_visible()
        eventually(kim, lambda: mailbox.messages)
        (message,) = mailbox.messages
        assert message["To"] == "pat@example.org"

        pat.goto(re.search(r"http\S+", message.get_body("plain").get_content())[0])
        pat.get_by_label("Email").fill("pat@example.org")
        pat.get_by_label("Password").fill("a long password")
        button(pat, "Log in").click()
        expect(pat.get_by_text("guardian of Kim")).to_be_visible()
        assert violations(pat) == []
        pat.get_by_label("Accept", exact=True).check()
        screenshot(pat, "guardian")
        button(pat, "Save choices").click()
        expect(pat.get_by_role("heading", name="Kim: Newsletter")).to_be_visible()
        assert violations(pat) == []
        eventually(kim, lambda: len(mailbox.messages) == 2)

        button(kim, "Send my form").click()
        expect(kim.get_by_text("You are on the list.")).to_be_visible()
        kim.goto("/consent/")
        kim.get_by_role("link", name="Proof").first.click()
        expect(kim.get_by_text("Verified by: email link and login")).to_be_visible()
        assert violations(kim) == []

        button(pat, "Withdraw: Kim, Newsletter").click()
        eventually(kim, lambda: len(mailbox.messages) == 3)
    with club_app.app_context():
        found = [(one.key, one.action) for one in consent.history(2)]
    assert found == [("terms", "granted"), ("newsletter", "granted"), ("newsletter", "withdrawn")]


def test_the_pages_behind_mailed_links(club_app, serve, new_page):
    url, ana = serve(club_app), Subject.email("ana@example.org")
    club_app.config["CONSENT_BASE_URL"] = url
    with club_app.app_context():
        link = consent.request_confirmation(ana, "newsletter", send=False)
        db.session.commit()
        leave = consent.unsubscribe_headers(ana, "newsletter")["List-Unsubscribe"][1:-1]
    page = new_page(url, viewport={"width": 360, "height": 900})
    page.goto(link)
    button(page, "Reject all").click()
    assert violations(page) == []
    page.get_by_label("Email me the monthly").check()
    button(page, "Accept").click()
    expect(page.get_by_text("Your choice is saved.")).to_be_visible()
    page.goto(leave)
    assert violations(page) == []
    button(page, "Unsubscribe").click()
    expect(page.get_by_role("heading", name="You are unsubscribed")).to_be_visible()
