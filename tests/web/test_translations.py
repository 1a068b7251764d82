import re
from pathlib import Path

import pytest
from babel.messages.pofile import read_po

from scripts.messages import strings_for

CATALOGUES = sorted((Path(__file__).parents[2] / "translations").glob("*.po"))


@pytest.mark.parametrize("path", CATALOGUES, ids=lambda path: path.stem)
def test_a_catalogue_is_complete_and_keeps_its_placeholders(path):
    with path.open("rb") as file:
        translated = {
            message.id: message.string for message in read_po(file) if message.id and message.string
        }
    assert translated.keys() == set(strings_for(path.stem)), "run `make translations`"
    for source, translation in translated.items():
        assert sorted(re.findall(r"%\S{0,20}?s|%", source)) == sorted(
            re.findall(r"%\S{0,20}?s|%", translation)
        )
