"""Brings each catalogue in translations/ up to date with the strings in the source."""

from pathlib import Path

from babel.messages.catalog import Catalog
from babel.messages.extract import extract_from_dir
from babel.messages.pofile import read_po, write_po

ROOT = Path(__file__).parent.parent
METHODS = [("**.py", "python"), ("**.html", "jinja2"), ("**.txt", "jinja2")]


def source_strings() -> dict[str, set[str]]:
    """Each string, with the files that use it."""
    found: dict[str, set[str]] = {}
    for file, _, message, *_ in extract_from_dir(
        ROOT / "flask_consent",
        METHODS,
        {pattern: {"silent": "false"} for pattern, _ in METHODS},
        keywords={"say": None, "later": None},
    ):
        found.setdefault(str(message), set()).add(file)
    return found


def update(path: Path, strings: dict[str, set[str]]) -> None:
    with path.open("rb") as file:
        old = read_po(file)
    new = Catalog(
        locale=path.stem.replace("-", "_"),
        header_comment="# Model-written, and not legally reviewed.",
        project="flask_consent",
        version="",
        creation_date=old.creation_date,
        revision_date=old.creation_date,
        msgid_bugs_address=" ",
        last_translator=" ",
        language_team=" ",
        fuzzy=False,
    )
    for string in strings:
        new.add(string, old[string].string if string in old else "")
    with path.open("wb") as file:
        write_po(file, new, width=100, include_previous=False)


if __name__ == "__main__":
    strings = source_strings()
    for path in sorted((ROOT / "translations").glob("*.po")):
        update(path, strings)
