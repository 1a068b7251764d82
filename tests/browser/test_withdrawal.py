import pytest
from playwright.sync_api import expect

from tests.helpers.browsing import button, eventually, settle, violations
from tests.helpers.stage import allowed

TRACKER = '<script type="text/plain" data-consent="analytics">setInterval(() => fetch("/hit/ping").catch(() => {}), 40)</script>'
FORM = """<form><input type="hidden" name="stars" value="0">
  <input aria-label="Name" name="name" value="Default"><textarea aria-label="Story"></textarea>
  <input aria-label="Tick" type="checkbox"><input aria-label="Password" type="password">
  <input aria-label="One" type="radio" name="r" checked><input aria-label="Two" type="radio" name="r">
  <select aria-label="Size"><option>S<option>M</select><input aria-label="File" type="file">
</form><div contenteditable role="textbox" aria-label="Editor"></div>"""


def track(stage, page, body=""):
    page.goto(stage.add(TRACKER + body))
    page.evaluate("FlaskConsent.acceptAll()")
    eventually(page, lambda: stage.count("ping"))


def is_quiet(stage, page):
    settle(page)
    before = stage.count("ping")
    settle(page)
    return stage.count("ping") == before


def test_declared_cookies_and_storage_go_and_the_rest_stays(stage, url, new_page):
    page = new_page(url.replace("127.0.0.1", "www.shop.test"))
    page.goto(stage.add(name="deep/page"))
    page.context.add_cookies(
        [
            {
                "name": "_pk_server",
                "value": "1",
                "domain": ".shop.test",
                "path": "/",
                "httpOnly": True,
            }
        ]
    )
    page.evaluate("""() => {
      for (const cookie of ["_pk_id.1=1;domain=shop.test;path=/", "_pk_ses=1;path=/p/deep", "ad_id=1;path=/p/",
                            "shared=1;path=/", "my_pk_1=1;path=/"]) document.cookie = cookie;
      localStorage["pk.queue"] = sessionStorage["pk.tab"] = localStorage.pkx = 1;
      FlaskConsent.set({ analytics: false, marketing: false, functional: true });
    }""")
    eventually(
        page,
        lambda: {one["name"] for one in page.context.cookies()} == {"consent", "shared", "my_pk_1"},
    )
    eventually(
        page,
        lambda: (
            page.evaluate("[...Object.keys(localStorage), ...Object.keys(sessionStorage)]")
            == ["pkx"]
        ),
    )


def test_every_tab_stops_tracking(stage, page, site):
    track(stage, page)
    other = page.context.new_page()
    other.goto("/p/a")
    button(other, "Cookie settings").click()
    with page.expect_navigation(), other.expect_navigation():
        button(other, "Reject all").click()
    assert is_quiet(stage, page)
    assert (allowed(page), site.count()) == ([], 6)


@pytest.mark.parametrize("host", ["127.0.0.1", "plain-http.test"])
def test_a_choice_on_the_servers_own_page_reaches_open_tabs(stage, url, new_page, host):
    page = new_page(url.replace("127.0.0.1", host))
    track(stage, page)
    other = page.context.new_page()
    other.goto("/consent/cookies")
    with page.expect_navigation():
        button(other, "Reject all").click()
    assert is_quiet(stage, page)


def test_a_half_filled_form_outlives_the_trackers(stage, page):
    track(stage, page, FORM)
    page.get_by_label("Name").fill("")
    page.get_by_label("Story").fill("Half\nwritten")
    page.get_by_label("Tick").check()
    page.evaluate("document.forms[0].stars.value = 5")
    page.get_by_label("Two").check()
    page.get_by_label("Size").select_option("M")
    with page.expect_navigation():
        page.evaluate("FlaskConsent.rejectAll()")
    expect(page.get_by_label("Story")).to_have_value("Half\nwritten")
    assert [page.get_by_label(name).input_value() for name in ("Name", "Size")] == ["", "M"]
    assert [page.get_by_label(name).is_checked() for name in ("Tick", "One", "Two")] == [
        True,
        False,
        True,
    ]
    assert is_quiet(stage, page)
    assert page.evaluate("[document.forms[0].stars.value, sessionStorage.length]") == ["5", 0]


@pytest.mark.parametrize("work", ["password", "file", "editor", "added field", "answer to a POST"])
def test_where_a_reload_would_lose_something_the_person_picks_the_moment(stage, page, work):
    track(stage, page, FORM + '<form method="post"><button>Post</button></form>')
    if work == "password":
        page.get_by_label("Password").fill("secret")
    elif work == "file":
        page.get_by_label("File").set_input_files(
            {"name": "a.txt", "mimeType": "text/plain", "buffer": b"a"}
        )
    elif work == "editor":
        page.get_by_label("Editor").fill("Draft")
    elif work == "added field":
        page.evaluate(
            "document.forms[0].append(Object.assign(document.createElement('input'), {ariaLabel: 'New', value: 'x'}))"
        )
    else:
        with page.expect_navigation():
            button(page, "Post").click()
    page.evaluate("window.sameDocument = true; FlaskConsent.rejectAll()")
    expect(page.get_by_role("alert")).to_contain_text("Reload the page to stop")
    assert page.evaluate("[window.sameDocument, sessionStorage.length]") == [True, 0]
    assert violations(page) == []
    page.get_by_label("Story").fill("Kept")
    with page.expect_navigation():
        button(page, "Reload").click()
    expect(page.get_by_label("Story")).to_have_value("Kept")
    assert is_quiet(stage, page)


def test_withdrawing_what_never_ran_reloads_nothing(stage, page):
    track(stage, page)
    page.evaluate("window.sameDocument = true; FlaskConsent.set({ marketing: false })")
    assert not is_quiet(stage, page)
    assert page.evaluate("window.sameDocument")


@pytest.mark.full_chromium  # for the back/forward cache
def test_a_page_that_comes_back_from_history_learns_of_a_withdrawal(stage, page):
    track(stage, page)
    page.goto(stage.add(name="b"))
    page.evaluate("FlaskConsent.rejectAll()")
    page.go_back(wait_until="commit")
    eventually(page, lambda: is_quiet(stage, page))
