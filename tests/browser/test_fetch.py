"""`FlaskConsent.fetch`, and its prompt."""

import pytest
from flask import request
from playwright.sync_api import expect

from flask_consent import require_consent
from tests.helpers.browsing import button, violations

SEND = """count => { window.replies = Promise.all(Array.from({ length: count }, async () => {
  const reply = await FlaskConsent.fetch("/upload", { method: "POST", body: new Blob(["data"]) });
  return [reply.status, await reply.text()];
})) }"""


@pytest.fixture
def page(site, stage, page):
    site.app.post("/upload", endpoint="upload")(
        require_consent("terms", "photos")(lambda: request.get_data())
    )
    site.app.get("/forbidden", endpoint="forbidden")(lambda: ("No", 403))
    page.goto(stage.add())
    button(page, "Close").click()
    return page


def tick_all(page):
    expect(page.get_by_role("checkbox")).to_have_count(2)
    for box in page.get_by_role("checkbox").all():
        expect(button(page, "Accept")).to_be_disabled()
        expect(box).not_to_be_checked()
        box.check()


def test_it_asks_once_and_sends_each_request_again(page, site):
    page.evaluate(SEND, 2)
    expect(page.get_by_role("dialog", name="Before you continue")).to_contain_text("Be kind.")
    assert violations(page) == []
    page.get_by_role("link", name="rules").click()
    tick_all(page)
    button(page, "Accept").click()
    assert page.evaluate("replies") == [[200, "data"]] * 2
    assert (site.count(), page.get_by_role("dialog").count()) == (2, 0)


@pytest.mark.parametrize(("leave", "records"), [("Decline", 2), ("Escape", 0)])
def test_declining_or_closing_returns_the_403(page, site, leave, records):
    page.evaluate(SEND, 1)
    tick_all(page)
    page.keyboard.press(leave) if leave == "Escape" else button(page, leave).click()
    ((status, body),) = page.evaluate("replies")
    assert (status, '"missing"' in body) == (403, True)
    assert site.sql("SELECT action FROM consent_records") == [("refused",)] * records


def test_a_text_that_changes_meanwhile_is_shown_anew(page, site):
    page.evaluate(SEND, 1)
    tick_all(page)
    with site.transaction() as consent:
        consent.publish("photos", title="Photos", text="Sell my photos.")
    button(page, "Accept").click()
    expect(page.get_by_role("alert")).to_contain_text("The text changed")
    expect(page.get_by_text("Sell my photos.")).to_be_visible()
    tick_all(page)
    button(page, "Accept").click()
    assert page.evaluate("replies") == [[200, "data"]]


def test_any_other_403_passes_through(page):
    assert page.evaluate("FlaskConsent.fetch('/forbidden').then(reply => reply.text())") == "No"
