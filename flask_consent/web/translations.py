"""Translation of our own strings into the reader's language. The app needs no Flask-Babel."""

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
#: The languages in which every string is translated. The others have only the widget's strings.
PAGE_LANGUAGES = ("ar", "de", "en", "es", "fr", "nb", "pt")

# If the app translates this heading, we assume it has translated the pages and not just the widget.
_COMPLETES = "Privacy centre"
_PLACEHOLDER = re.compile(r"%\((\w+)\)s")
_FOLDER = Path(__file__).parent.parent / "locale"


@cache
def shipped() -> tuple[str, ...]:
    """Return the languages that come with the package."""
    return (SOURCE_LANGUAGE, *sorted(path.stem for path in _FOLDER.glob("*.mo")))


def widget_languages() -> set[str]:
    return {*shipped(), *_overrides()}


def page_language() -> str:
    """Return the best language for the reader among those in which whole pages are translated."""
    available = {
        *PAGE_LANGUAGES,
        *(tag for tag, texts in _overrides().items() if _COMPLETES in texts),
    }
    return best_match(wanted_languages(), available) or SOURCE_LANGUAGE


@cache
def digest() -> str:
    """Return a hash that changes whenever a shipped translation changes."""
    compiled = b"".join(path.read_bytes() for path in sorted(_FOLDER.glob("*.mo")))
    return hashlib.sha256(compiled).hexdigest()


def translate(message: str, language: str) -> str:
    """Return the app's own wording from `CONSENT_TEXTS`, else our translation, else the English."""
    return _translate(message, language, _overrides())


def in_widget_languages(message: str) -> dict[str, str]:
    """Return the translation of `message` for each of the widget's languages."""
    overrides = _overrides()
    return {tag: _translate(message, tag, overrides) for tag in sorted(widget_languages())}


def _translate(message: str, language: str, overrides: Mapping[str, Mapping[str, str]]) -> str:
    for tag in (language, primary(language)):
        if message in overrides.get(tag, ()):
            return overrides[tag][message]
    return _catalogue(best_match([language], shipped()) or SOURCE_LANGUAGE).gettext(message)


def gettext(message: str, **values: object) -> str:
    """Translate `message` to the page's language and fill in `%(name)s`. Return plain text."""
    translated = translate(message, page_language())
    return _PLACEHOLDER.sub(lambda found: str(values.get(found[1], found[0])), translated)


def unknown_overrides() -> list[str]:
    """Return a message for each entry of `CONSENT_TEXTS` that would have no effect."""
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
    """Mark a string for extraction only. It is translated later, when the language is known."""
    return message


@cache
def _catalogue(language: str) -> NullTranslations:
    if language == SOURCE_LANGUAGE:
        return NullTranslations()
    with (_FOLDER / f"{language}.mo").open("rb") as file:
        return GNUTranslations(file)
