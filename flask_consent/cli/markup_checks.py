"""Find mistakes in template markup that make a tracker load before consent, or never."""

import re
from collections.abc import Collection, Iterator
from html.parser import HTMLParser

from ..core.errors import did_you_mean

_COMMENT = re.compile(r"{#.*?#}", re.S)
_JINJA = re.compile(r"{{.*?}}|{%.*?%}", re.S)
#: The placeholder for Jinja expressions and tags, whose output is unknown and is not checked.
_UNKNOWN = "\ufffd"


class _GatedTags(HTMLParser):
    def __init__(self) -> None:
        super().__init__()
        self.found: list[tuple[str, dict[str, str]]] = []

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        attributes = {name: value or "" for name, value in attrs}
        if attributes.get("data-consent"):
            self.found.append((tag, attributes))


def mistakes(source: str, names: Collection[str]) -> Iterator[str]:
    """Yield a message for each mistake in a template's source.

    `names` are the cookie categories and their services. If it is empty, names are not checked.
    """
    source = _COMMENT.sub("", source)
    if "flask_consent_code(" in source:
        yield "flask_consent_code() is the Flask-Consent package's. Use consent_banner()."
    tags = _GatedTags()
    tags.feed(_JINJA.sub(_UNKNOWN, source))
    known = {_plain(name) for name in (*names, "necessary")}
    for tag, attributes in tags.found:
        name, kind = attributes["data-consent"], attributes.get("type", "").lower()
        if names and _UNKNOWN not in name and _plain(name) not in known:
            advice = did_you_mean(name, names)
            yield f"data-consent={name!r} is no cookie category or service. {advice}".strip()
        if _UNKNOWN in kind or any(_UNKNOWN in one for one in attributes):
            continue
        if tag == "script" and kind != "text/plain":
            yield 'A <script data-consent> runs before any choice. Give it type="text/plain".'
        elif tag in ("iframe", "img") and "src" in attributes and "data-src" not in attributes:
            yield f"An <{tag} data-consent> loads before any choice. Change src to data-src."


def _plain(name: str) -> str:
    """Normalise a category or service name in the same way as the cookie widget does."""
    return re.sub(r"^cookies\.|[\s!._-]", "", name.lower())
