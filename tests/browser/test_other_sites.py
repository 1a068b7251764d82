"""The one-tag embed. Third-party cookies are blocked in this browser."""

import pytest
from playwright.sync_api import expect

from flask_consent import Subject
from tests.helpers.browsing import button, eventually, settle
from tests.helpers.stage import Stage, allowed, gated, ran


@pytest.fixture
def static(serve, site, url):
    """A site with no Flask extension, reached as any name under .test."""
    other = Stage()
    other.port = serve(other.app).rpartition(":")[2]
    other.tag = f'<script src="{url.replace("127.0.0.1", "app.shop.test")}/consent/widget.js" defer></script>'
    site.app.config["CONSENT_ALLOWED_ORIGINS"] = [
        f"http://*.{name}.test:{other.port}" for name in ("blog", "shop")
    ]
    return other


@pytest.mark.full_chromium  # to block third-party cookies
def test_a_static_page_keeps_its_own_cookie_and_posts_proof_without_credentials(static, site, page):
    frame = '<iframe title="Film" data-consent="marketing" data-src="/hit/film"></iframe>'
    path = static.add(gated("tracker") + frame, banner=static.tag, lang="es")
    page.goto(f"http://www.blog.test:{static.port}{path}")
    expect(button(page, "Cargar este contenido")).to_be_visible()
    with page.expect_response(lambda response: response.request.method == "POST") as posted:
        button(page, "Aceptar todas").click()
    assert posted.value.status == 201
    assert not {"cookie", "set-cookie"} & {
        *posted.value.request.all_headers(),
        *posted.value.all_headers(),
    }

    (cookie,) = page.context.cookies()
    assert cookie["domain"] == "www.blog.test"
    assert len(site.history(Subject.visitor(cookie["value"].split("&")[1][3:]))) == 3
    page.reload()
    eventually(page, lambda: ran(page) == ["tracker"])


def test_an_unlisted_site_records_nothing_and_keeps_the_proof(static, site, page):
    page.goto(f"http://stranger.test:{static.port}{static.add(banner=static.tag)}")
    button(page, "Reject all").click()
    settle(page)
    assert (site.count(), page.evaluate("localStorage.length")) == (0, 1)


@pytest.mark.parametrize("configured", ["on the server", "on the tag"])
def test_subdomains_share_a_choice(static, stage, site, page, url, configured):
    if configured == "on the server":
        site.app.config["CONSENT_COOKIE_DOMAIN"] = "shop.test"
        second = url.replace("127.0.0.1", "app.shop.test") + stage.add()
    else:
        static.tag = static.tag.replace(" defer", ' data-domain="shop.test" defer')
        second = f"http://help.shop.test:{static.port}/p/a"
    first = f"http://www.shop.test:{static.port}{static.add(banner=static.tag)}"

    page.goto(first)
    button(page, "Accept all").click()
    eventually(page, lambda: site.count() == 3)
    page.goto(second)
    assert len(allowed(page)) == 3
    page.evaluate("FlaskConsent.set({ marketing: false })")
    eventually(page, lambda: page.evaluate("localStorage.length") == 0)
    page.goto(first)
    assert allowed(page) == ["functional", "analytics"]
    assert [cookie["domain"] for cookie in page.context.cookies()] == [".shop.test"]
