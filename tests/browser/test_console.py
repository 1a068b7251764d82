"""The demo's console, as its DPO and their deputy use it."""

import json
from pathlib import Path

import pytest
from playwright.sync_api import expect

from examples.club import Member, db
from tests.helpers.browsing import button, eventually, staff_login, violations


@pytest.fixture
def url(club_app, serve, request):
    size = "400" if request.config.getoption("--screenshots") else "30"
    club_app.config["CONSENT_BASE_URL"] = url = serve(club_app)
    club_app.test_cli_runner().invoke(args=["seed", "--members", size], catch_exceptions=False)
    return url


def link(page, name):
    return page.get_by_role("link", name=name, exact=True)


def file_request(page, query, type):
    link(page, "People").click()
    page.get_by_role("searchbox").fill(query)
    button(page, "Look up").click()
    page.get_by_label("What they ask for").select_option(label=type)
    page.get_by_label("Legal ground").fill("UK GDPR")
    assert violations(page) == []
    for step in ("Create a draft", "Submit", "Start the review"):
        button(page, step).click()


def fulfil(page, label):
    with page.expect_navigation():  # a reload fails while another page is arriving
        button(page, label).click()
    eventually(
        page, lambda: page.reload() and page.get_by_text("Fulfilled", exact=True).count(), 60
    )
    assert violations(page) == []


def test_a_dpo_publishes_exports_and_erases(club_app, url, new_page, screenshot):
    page, deputy = (new_page(url, viewport={"width": 1280, "height": 900}) for _ in range(2))
    staff_login(page, "dpo")
    link(page, "Console").click()
    expect(page.get_by_role("img", name="Decisions in the last 30 days")).to_be_visible()
    screenshot(page, "console")
    link(page, "Requests").click()
    screenshot(page, "console-requests")

    link(page, "Consent scopes").click()
    link(page, "Newsletter").click()
    link(page, "New version").click()
    page.get_by_label("Text").first.fill("Email me the weekly newsletter.")
    page.get_by_label("Ask everyone").check()
    button(page, "Preview").click()
    expect(page.get_by_role("status")).to_contain_text("Version 2 asks again. People affected:")
    assert violations(page) == []
    button(page, "Publish").click()
    expect(page.locator("ins", has_text="weekly")).to_be_visible()

    file_request(page, "walker20@ridgeway.example", "Export")
    fulfil(page, "Fulfil")
    with page.expect_download() as download:
        link(page, "Download").click()
    data = json.loads(Path(download.value.path()).read_text("utf-8"))["data"]
    assert data["Member"][0]["name"] == "Walker 20"

    file_request(page, "walker20@ridgeway.example", "Erasure")
    expect(button(page, "Erase now")).to_have_count(0)
    staff_login(deputy, "deputy")
    deputy.goto(page.url)
    button(deputy, "Approve").click()
    expect(deputy.get_by_text("Approved", exact=True)).to_be_visible()
    screenshot(deputy, "console-request")
    page.reload()
    fulfil(page, "Erase now")
    with club_app.app_context():
        assert db.session.scalar(db.select(Member).filter_by(name="Walker 20")) is None


@pytest.mark.parametrize(
    ("scheme", "width", "language"), [("light", 1280, "en"), ("dark", 340, "ar")]
)
def test_every_page_passes_axe_and_fits(url, new_page, scheme, width, language):
    page = new_page(url, color_scheme=scheme, viewport={"width": width, "height": 700})
    staff_login(page, "dpo")
    paths = "access-requests subjects consent-scopes consent-scopes/photos publish approvals vault"
    for path in ["", *(f"/{one}" for one in f"{paths} audit-log settings cross-tenant".split())]:
        assert page.goto(f"/consent/dpo{path}?lang={language}").ok
        assert violations(page) == [], path
        assert page.evaluate("document.documentElement.scrollWidth") <= width, path
