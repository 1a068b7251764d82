import re

import pytest

from tests.helpers.servers import ROOT
from tests.release import surface


@pytest.fixture(scope="module")
def offered():
    return surface.offered()


def test_all_that_was_promised_is_still_offered(offered):
    assert surface.promised() - offered == set()


def test_nothing_that_was_promised_needs_a_new_argument(offered):
    promised = surface.promised()
    required = (line for line in offered - promised if line.endswith(" required"))
    assert [line for line in required if line.rsplit(" ", 2)[0] in promised] == []


def test_all_that_is_offered_is_on_record(offered):
    assert offered - surface.promised() == set(), "run `python -m tests.release.surface`"


def test_each_public_name_and_setting_is_in_the_docs(offered):
    docs = " ".join(page.read_text("utf-8") for page in (ROOT / "docs").glob("*.md"))
    kinds = ("call", "class", "setting", "signal")
    names = {line.split()[1].rpartition(".")[2] for line in offered if line.startswith(kinds)}
    assert {name for name in names if not re.search(rf"\b{name}\b", docs)} == set()
