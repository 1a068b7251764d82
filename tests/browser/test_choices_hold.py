"""A choice holds through the history, a second cookie, lazy loaders and a wrong clock."""

import time

import pytest
from playwright.sync_api import expect

from tests.helpers.browsing import button, eventually, settle
from tests.helpers.stage import allowed, gated, library, ran

FILM = '<iframe title="Film" data-consent="marketing" data-consent-src="/hit/film"></iframe>'
SERVER = '<p id="server">{{ has_consent("cookies.analytics") }}</p>'
DAY = 86_400_000


def answer(page, call):
    page.evaluate(f"FlaskConsent.{call}()")
    eventually(page, lambda: page.evaluate("localStorage.length") == 0)


@pytest.mark.full_chromium  # for the back/forward cache
@pytest.mark.parametrize("where", ["the same page", "the next page"])
def test_back_does_not_load_a_withdrawn_embed(stage, page, where):
    page.goto(stage.add(name="start"))
    stage.add(FILM)
    stage.pages["a"][1]["Cache-Control"] = (
        "no-store"  # The page is then loaded again, with its frames' history.
    )
    page.goto("/p/a")
    entries = page.evaluate("history.length")
    answer(page, "acceptAll")
    eventually(page, lambda: stage.count("film"))
    if where == "the next page":
        page.goto(stage.add(name="b"))
    answer(page, "rejectAll")
    assert page.evaluate("history.length") == entries + (where == "the next page")
    page.go_back(wait_until="commit")
    settle(page)
    assert stage.count("film") == 1


@pytest.mark.parametrize(("first", "second"), [("shop.test", ""), ("", "shop.test")])
@pytest.mark.parametrize("proof", ["arrives", "is held up"])
def test_of_two_cookies_the_newer_choice_counts(stage, site, url, new_page, first, second, proof):
    page = new_page(url.replace("127.0.0.1", "www.shop.test"))
    path = stage.add(SERVER)
    site.app.config["CONSENT_COOKIE_DOMAIN"] = first
    page.goto(path)
    answer(page, "acceptAll")
    site.app.config["CONSENT_COOKIE_DOMAIN"] = second
    if proof == "is held up":
        page.route("**/api/cookie-consent", lambda route: route.abort())
    tag = f'<script src="/consent/widget.js?other" data-domain="{second}" defer></script>'
    page.goto(
        url.replace("127.0.0.1", "blog.shop.test" if second else "www.shop.test")
        + stage.add(name="b", banner=tag)
    )
    page.evaluate("FlaskConsent.set({ analytics: false })")
    settle(page)
    page.goto(path)
    assert (allowed(page), page.inner_text("#server")) == (["functional", "marketing"], "False")


def test_another_tools_cookie_of_the_same_name_is_left_alone(stage, url, new_page):
    page = new_page(url.replace("127.0.0.1", "www.shop.test"))
    page.context.add_cookies(
        [{"name": "consent", "value": "yes", "domain": ".shop.test", "path": "/"}]
    )
    page.goto(stage.add(SERVER))
    answer(page, "acceptAll")
    page.reload()
    assert (len(allowed(page)), page.inner_text("#server")) == (3, "True")
    assert len(page.context.cookies()) == 2


@pytest.mark.parametrize("days", [-400, -1, 1, 400])
def test_a_yes_holds_and_ends_on_time_whatever_the_devices_clock_says(stage, page, days):
    def set_clock(days):
        page.add_init_script(f"{{ const now = Date.now; Date.now = () => now() + {days * DAY} }}")

    set_clock(days)
    page.goto(stage.add(gated("tracker") + SERVER))
    answer(page, "acceptAll")
    set_clock(179)
    page.reload()
    assert (ran(page), page.inner_text("#server")) == (["tracker"], "True")
    set_clock(2)
    page.reload()
    expect(button(page, "Accept all")).to_be_visible()
    assert ran(page) == []


def test_a_no_from_a_slow_clock_ends_the_accounts_yes_before_its_proof_arrives(stage, page, site):
    with site.transaction() as consent:
        consent.grant(user_id := site.add_user(), "cookies.analytics")
    page.add_init_script(f"Date.now = () => {int(time.time() * 1000) - DAY}")
    page.route("**/api/cookie-consent", lambda route: route.abort())
    page.goto(f"/login/{user_id}")
    page.goto(stage.add(SERVER))
    assert allowed(page) == ["analytics"]
    page.evaluate("FlaskConsent.rejectAll()")
    assert page.request.get("/has/cookies.analytics").json() == {"has": False}


def test_lazy_loaders_do_not_load_what_is_refused(stage, page):
    lazy = 'class="lazy lazyload" width="50" height="50" data-consent="marketing"'
    markup = f'<iframe {lazy} data-consent-src="/hit/film"></iframe><img {lazy} data-consent-srcset="/hit/image 1x">'
    start = "<script>loader = new LazyLoad()</script>"
    page.goto(stage.add(markup + library("lazysizes") + library("lazyload") + start))
    # `data-src` is safe too, where the widget is there first.
    late = f'<img {lazy} data-src="/hit/late">'
    page.evaluate(
        "async (html) => { document.body.insertAdjacentHTML('beforeend', html); await 0; loader.update() }",
        late,
    )
    settle(page)
    assert set(stage.hits) <= {"icon"}
    button(page, "Accept all").click()
    eventually(page, lambda: set(stage.hits) >= {"film", "image", "late"})


def test_databases_and_partitioned_cookies_go_too(stage, page):
    page.goto(stage.add())
    answer(page, "acceptAll")
    page.evaluate("""() => {
      document.cookie = "_pk_chips=1; path=/; secure; samesite=none; partitioned";
      return Promise.all(["pk.events", "drafts"].map((name) => new Promise((done) => {
        indexedDB.open(name).onsuccess = ({ target }) => done(target.result.close());
      })));
    }""")
    assert len(page.context.cookies()) == 2
    answer(page, "rejectAll")
    eventually(
        page,
        lambda: (
            page.evaluate("indexedDB.databases().then((all) => all.map((one) => one.name))")
            == ["drafts"]
        ),
    )
    assert [one["name"] for one in page.context.cookies()] == ["consent"]
