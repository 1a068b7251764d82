"""Our own strings in the reader's language. They need no Flask-Babel in the host."""

import hashlib
import re
from collections.abc import Mapping
from functools import cache
from gettext import GNUTranslations, NullTranslations
from pathlib import Path

from ..core.errors import did_you_mean
from ..core.runtime import runtime, runtime_if_any
from .languages import best_match, normalize, primary, wanted_languages

SOURCE_LANGUAGE = "en"
#: The languages with every string. The other catalogues hold the widget's strings alone.
PAGE_LANGUAGES = ("ar", "de", "en", "es", "fr", "nb", "pt")

# A host that translates this heading has translated the pages, and not just the widget.
_COMPLETES = "Privacy centre"
_PLACEHOLDER = re.compile(r"%\((\w+)\)s")
_FOLDER = Path(__file__).parent.parent / "locale"


@cache
def shipped() -> tuple[str, ...]:
    return (SOURCE_LANGUAGE, *sorted(path.stem for path in _FOLDER.glob("*.mo")))


def widget_languages() -> set[str]:
    return {*shipped(), *_overrides()}


def page_language() -> str:
    available = {
        *PAGE_LANGUAGES,
        *(tag for tag, texts in _overrides().items() if _COMPLETES in texts),
    }
    return best_match(wanted_languages(), available) or SOURCE_LANGUAGE


@cache
def digest() -> str:
    """Changes when any shipped translation does."""
    compiled = b"".join(path.read_bytes() for path in sorted(_FOLDER.glob("*.mo")))
    return hashlib.sha256(compiled).hexdigest()


def translate(message: str, language: str) -> str:
    """The host's own wording, else ours, else the English."""
    overrides = _overrides()
    for tag in (language, primary(language)):
        if message in overrides.get(tag, ()):
            return overrides[tag][message]
    return _catalogue(best_match([language], shipped()) or SOURCE_LANGUAGE).gettext(message)


def gettext(message: str, **values: object) -> str:
    """`message` in the page's language, with `%(name)s` filled in. The result is plain text."""
    translated = translate(message, page_language())
    return _PLACEHOLDER.sub(lambda found: str(values.get(found[1], found[0])), translated)


def unknown_overrides() -> list[str]:
    """A sentence for each entry of `CONSENT_TEXTS` that would have no effect."""
    known = [message for message in vars(_catalogue("es"))["_catalog"] if message]
    found = []
    for tag, texts in runtime().settings.texts.items():
        if normalize(tag) is None:
            found.append(f"CONSENT_TEXTS: {tag!r} is not a language.")
        for message in texts.keys() - known:
            advice = did_you_mean(message, known)
            found.append(f"CONSENT_TEXTS: {message!r} is not one of our strings. {advice}".strip())
    return found


def _overrides() -> dict[str, Mapping[str, str]]:
    ext = runtime_if_any()
    given = ext.settings.texts if ext else {}
    return {tag: texts for written, texts in given.items() if (tag := normalize(written))}


def gettext_noop(message: str) -> str:
    """Mark a string for extraction, where it is translated once the language is known."""
    return message


@cache
def _catalogue(language: str) -> NullTranslations:
    if language == SOURCE_LANGUAGE:
        return NullTranslations()
    with (_FOLDER / f"{language}.mo").open("rb") as file:
        return GNUTranslations(file)
