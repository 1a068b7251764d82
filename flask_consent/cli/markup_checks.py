"""Find mistakes in template markup that make a tracker load before consent, or never."""

import re
from collections.abc import Collection, Iterator
from html.parser import HTMLParser

from ..catalog.service import plain_name
from ..core.check_findings import Finding
from ..core.errors import did_you_mean

_COMMENT = re.compile(r"{#.*?#}", re.S)
_JINJA = re.compile(r"{{.*?}}|{%.*?%}", re.S)
#: The placeholder for Jinja expressions and tags, whose output is unknown and is not checked.
_UNKNOWN = "\ufffd"
_URL_ATTRIBUTES = ("src", "srcset", "imagesrcset", "poster", "srcdoc", "href", "data")


class _GatedTags(HTMLParser):
    def __init__(self) -> None:
        super().__init__()
        self.found: list[tuple[str, dict[str, str]]] = []

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        attributes = {name: value or "" for name, value in attrs}
        if attributes.get("data-consent"):
            self.found.append((tag, attributes))


def mistakes(source: str, names: Collection[str]) -> Iterator[Finding]:
    """Yield a finding for each mistake in a template's source.

    `names` are the cookie categories and their services. If it is empty, names are not checked.
    """
    source = _COMMENT.sub("", source)
    if "flask_consent_code(" in source:
        yield Finding("flask_consent_code() is the Flask-Consent package's. Use consent_banner().")
    if "data-consent" not in source.lower():
        return
    tags = _GatedTags()
    tags.feed(_JINJA.sub(_UNKNOWN, source))
    known = {plain_name(name) for name in (*names, "necessary")}
    for tag, attributes in tags.found:
        name = attributes["data-consent"]
        if names and _UNKNOWN not in name and plain_name(name) not in known:
            advice = did_you_mean(name, names)
            yield Finding(
                f"data-consent={name!r} is no cookie category or service. {advice}".strip()
            )
        if not any(_UNKNOWN in one for one in (*attributes, attributes.get("type", ""))):
            yield from _gating_mistakes(tag, attributes)


def _gating_mistakes(tag: str, attributes: dict[str, str]) -> Iterator[Finding]:
    if tag == "script":
        if attributes.get("type", "").lower() != "text/plain":
            yield Finding(
                'A <script data-consent> runs before any choice. Give it type="text/plain".'
            )
        return
    if tag == "template":
        return
    plain = [name for name in ("src", "srcset", "href") if f"data-{name}" in attributes]
    gated = [*plain, *(name for name in _URL_ATTRIBUTES if f"data-consent-{name}" in attributes)]
    # An ungated value beside a gated one is the page's own stand-in, such as a blurred image.
    ungated = [
        name
        for name in _URL_ATTRIBUTES
        if name in attributes and name not in gated and not attributes[name].startswith("data:")
    ]
    if ungated:
        yield Finding(
            f"<{tag} data-consent> loads before any choice."
            f" Change {ungated[0]} to data-consent-{ungated[0]}.",
            # Anything else is only a warning, because its URL may be the site's own.
            is_error=not gated and tag in ("iframe", "img"),
        )
    elif not gated:
        yield Finding(
            f"<{tag} data-consent> gates nothing, and what is inside it loads before any choice."
            " Use <template data-consent>, or give the element data-consent-src.",
            is_error=False,
        )
    for name in (name for name in plain if name != "href"):
        yield Finding(
            f"<{tag} data-consent> has data-{name}, which lazy-loading libraries such as lazysizes"
            f" load without consent. Change it to data-consent-{name}.",
            is_error=False,
        )
