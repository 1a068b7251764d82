import pytest
from flask import render_template_string
from playwright.sync_api import expect

from tests.helpers.browsing import button, settle


@pytest.fixture
def url(site, serve):
    @site.app.get("/tampered")
    def tampered():
        form = "<form>{{ consent_checkbox('photos', required=True) }}<button>Send</button></form>"
        return render_template_string(form).replace('autocomplete="off"', "checked")

    @site.app.get("/cacheable")
    def cacheable():
        return tampered().replace("checked", "") + '<a href="/logout">Away</a>'

    return serve(site.app)


def test_accept_waits_for_every_needed_box(url, new_page, site):
    page = new_page(url)
    page.goto("/consent/ask?key=terms&key=photos")
    first, second = page.get_by_role("checkbox").all()
    for step, enabled in ((first.check, False), (second.check, True), (first.uncheck, False)):
        step()
        expect(button(page, "Accept")).to_be_enabled(enabled=enabled)
        expect(button(page, "Decline")).to_be_enabled()

    first.focus()
    page.keyboard.press("Space")
    page.keyboard.press("Enter")
    page.wait_for_url("**/consent/")
    assert site.count() == 2


@pytest.mark.full_chromium  # for the back/forward cache
@pytest.mark.parametrize("path", ["/consent/ask?key=photos", "/tampered", "/cacheable"])
def test_boxes_start_unticked_after_back_a_reload_or_checked_markup(url, new_page, path):
    page = new_page(url)
    box, submit = page.get_by_role("checkbox"), page.locator("form button").first

    def away_and_back():
        page.goto("/logout")
        page.go_back(wait_until="commit")

    for arrive in (lambda: page.goto(path), page.reload, away_and_back):
        arrive()
        settle(page)
        assert page.evaluate("document.querySelector('[type=checkbox]').checked") is False
        assert page.evaluate("document.querySelector('form button').disabled") is True
        box.check()
        expect(submit).to_be_enabled()


def test_scrolling_escape_and_closing_grant_nothing(url, new_page, site):
    page = new_page(url)
    for path in ("/", "/consent/ask?key=terms"):
        page.goto(path)
        page.mouse.wheel(0, 5000)
        page.keyboard.press("Escape")
        page.keyboard.press("Enter")
    page.get_by_role("checkbox").check()
    settle(page)
    assert "consent" not in [cookie["name"] for cookie in page.context.cookies()]
    page.close()
    assert site.count() == 0


def test_without_javascript_the_prompt_and_the_cookie_page_work(url, new_page, site):
    page = new_page(url, java_script_enabled=False)
    page.goto("/profile")
    button(page, "Accept").click()
    assert site.count() == 0
    page.get_by_role("checkbox").check()
    button(page, "Accept").click()
    page.wait_for_url("**/profile")

    page.goto("/")
    page.get_by_role("link", name="Cookie settings").click()
    page.get_by_label("Analytics").check()
    button(page, "Save choices").click()
    assert page.request.get("/has/cookies.analytics").json() == {"has": True}
