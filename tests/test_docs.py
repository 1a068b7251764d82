import re
from pathlib import Path

import pytest

from flask_consent.core import settings

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize("name", ["app.py", "consent/catalog.toml"])
def test_the_readme_shows_the_quickstart_as_it_is(name):
    assert (ROOT / "examples" / "quickstart" / name).read_text("utf-8") in PAGES[0].read_text(
        "utf-8"
    )


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_between_pages_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text("utf-8").lower())
            assert anchor in [re.sub(r"[^\w -]", "", one).replace(" ", "-") for one in headings]


def test_each_setting_that_a_message_or_a_page_names_exists():
    package = ROOT / "flask_consent"
    files = [*PAGES, *package.rglob("*.py"), *package.rglob("*.html")]
    named = {name for one in files for name in re.findall(r"CONSENT_\w+", one.read_text("utf-8"))}
    assert named == {*settings._names(), *settings._FORMER}
