"""Damaged cookies, blocked storage, and a server that is slow or down."""

import pytest
from playwright.sync_api import expect

from tests.helpers.browsing import button, eventually, settle
from tests.helpers.stage import allowed, gated, ran

PROOFS = "**/api/cookie-consent"


def actions(site):
    return [row[0] for row in site.sql("SELECT action FROM consent_records ORDER BY sequence")]


def server_allows(page):
    return page.request.get("/has/cookies.analytics").json()["has"]


def test_a_damaged_cookie_or_queue_shows_the_banner_and_runs_nothing(stage, page, url, site):
    page.goto(stage.add(gated("tracker"), banner="{{ consent_banner(reload=False) }}"))
    button(page, "Accept all").click()
    eventually(page, lambda: page.evaluate("localStorage.length") == 0)
    good = page.context.cookies()[0]["value"]
    expired = good.replace(".1.17", ".1.10").replace(".1.18", ".1.10")
    for value, queue in [
        (good[:-1], "{"),
        ("true", "[1, null]"),
        ("%7B", "7"),
        (good + "x", "[{}]"),
        (expired, "[]"),
    ]:
        page.context.add_cookies([{"name": "consent", "value": value, "url": url}])
        page.evaluate("queue => localStorage['consent-proofs'] = queue", queue)
        page.reload()
        expect(button(page, "Accept all")).to_be_visible()
        assert (ran(page), server_allows(page)) == ([], False)


@pytest.mark.parametrize(
    "blocked",
    [["localStorage", "sessionStorage"], ["cookie"], ["localStorage", "sessionStorage", "cookie"]],
)
def test_blocked_storage_or_cookies_still_let_a_choice_count(stage, page, site, blocked):
    page.add_init_script(f"""for (const name of {blocked}) {{
      const refuse = () => {{ throw new DOMException("Blocked", "SecurityError") }};
      Object.defineProperty(name === "cookie" ? document : window, name, {{ get: refuse, set: refuse }});
    }}""")
    page.goto(stage.add(gated("tracker")))
    button(page, "Accept all").click()
    eventually(page, lambda: ran(page) == ["tracker"] and site.count() == 3)
    expect(button(page, "Accept all")).to_be_hidden()


@pytest.mark.parametrize("failure", ["unreachable", "error", "reply lost"])
def test_a_choice_counts_at_once_and_its_proof_arrives_later_exactly_once(
    stage, page, site, failure
):
    def fail(route):
        if failure == "reply lost":
            route.fetch()
        route.fulfill(status=503) if failure == "error" else route.abort()

    page.route(PROOFS, fail)
    page.goto(stage.add())
    page.evaluate("FlaskConsent.set({ analytics: true })")
    assert allowed(page) == ["analytics"]
    settle(page)
    page.evaluate("FlaskConsent.set({ analytics: false })")
    page.reload()
    settle(page)
    assert (allowed(page), server_allows(page)) == ([], False)

    page.unroute(PROOFS)
    page.context.new_page().goto("/p/a")  # two tabs now send the same proofs
    page.evaluate("dispatchEvent(new Event('online'))")
    eventually(page, lambda: page.evaluate("localStorage.length") == 0)
    assert actions(site) == ["granted", "withdrawn"]
    assert (allowed(page), server_allows(page)) == ([], False)


def test_a_slow_reply_to_a_grant_does_not_undo_the_refusal_after_it(stage, page):
    held = []
    page.route(PROOFS, lambda route: route.abort() if held else held.append(route))
    page.goto(stage.add())
    page.evaluate("FlaskConsent.acceptAll()")
    eventually(page, lambda: held)
    page.evaluate("FlaskConsent.rejectAll()")
    with page.expect_response(PROOFS):
        held[0].continue_()
    settle(page)
    assert (allowed(page), server_allows(page)) == ([], False)


def test_of_a_choice_on_outdated_texts_only_the_refusals_are_recorded(stage, page, site):
    page.goto(stage.add())
    with site.transaction() as consent:
        consent.publish("cookies.analytics", title="A", text="A", services=[{"name": "New"}])
    page.evaluate("FlaskConsent.set({ analytics: true, marketing: false })")
    eventually(page, lambda: page.evaluate("localStorage.length") == 0)
    assert (actions(site), server_allows(page)) == (["refused"], False)
