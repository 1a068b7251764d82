import time

from axe_playwright_python.sync_playwright import Axe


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
    found = Axe().run(page).response["violations"]
    return [(one["id"], [node["html"][:120] for node in one["nodes"]]) for one in found]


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
