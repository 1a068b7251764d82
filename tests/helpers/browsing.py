import time

import pytest
from axe_playwright_python.base import AXE_SCRIPT

from scripts import chromium

#: Without a graphics card, Chromium would imitate one, which is slower than drawing directly.
WITHOUT_GPU = ["--disable-gpu", "--disable-software-rasterizer"]
_VIOLATIONS = """async () => {
  const { violations } = await axe.run({ resultTypes: ["violations"] });
  return violations.map(({ id, nodes }) => [id, nodes.map(({ html }) => html.slice(0, 120))]);
}"""


def chromium_for(request):
    """The path of the headless shell, or of the whole browser where the test needs that."""
    path = chromium.find()
    if path is None:
        pytest.skip("no Chromium was found, so the tests that need a browser did not run")
    if request.node.get_closest_marker("full_chromium") or request.config.getoption("screenshots"):
        return path
    return chromium.find_headless_shell() or path


def button(page, name):
    return page.get_by_role("button", name=name, exact=True)


def eventually(page, condition, seconds=10):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "the condition never held"
        page.wait_for_timeout(25)


def settle(page):
    """Give something that must not happen the time to happen."""
    page.wait_for_timeout(300)


def violations(page):
    if page.evaluate("!window.axe"):
        page.evaluate(f"{AXE_SCRIPT};undefined")
    return page.evaluate(_VIOLATIONS)


def join_club(page, name="Ana", born=""):
    page.goto("/signup")
    page.get_by_label("Name").fill(name)
    page.get_by_label("Email", exact=True).fill(f"{name.lower()}@example.org")
    page.get_by_label("Password").fill("a long password")
    page.get_by_label("Date of birth").fill(born)
    page.get_by_label("I have read and accept").check()
    button(page, "Create account").click()
    page.wait_for_url("**/members/")


def staff_login(page, name):
    page.goto("/login")
    button(page, "Reject all").click()
    page.get_by_label("Email").fill(f"{name}@ridgeway.example")
    page.get_by_label("Password").fill("walk the ridge")
    button(page, "Log in").click()
    page.wait_for_url("**/members/")
