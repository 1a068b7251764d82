"""Our own strings in the reader's language. They need no Flask-Babel in the host."""

import hashlib
from datetime import datetime
from functools import cache, lru_cache
from gettext import GNUTranslations, NullTranslations
from pathlib import Path

from babel import Locale, UnknownLocaleError
from babel.dates import format_date, format_time

from .languages import best_match, primary, wanted_languages

SOURCE_LANGUAGE = "en"

_FOLDER = Path(__file__).parent.parent / "locale"


@cache
def available() -> tuple[str, ...]:
    return (SOURCE_LANGUAGE, *sorted(path.stem for path in _FOLDER.glob("*.mo")))


@cache
def digest() -> str:
    """Changes when any translation does."""
    compiled = b"".join(path.read_bytes() for path in sorted(_FOLDER.glob("*.mo")))
    return hashlib.sha256(compiled).hexdigest()


def page_language() -> str:
    return best_match(wanted_languages(), available()) or SOURCE_LANGUAGE


def translate(message: str, language: str) -> str:
    return _catalogue(language).gettext(message)


def say(message: str, **values: object) -> str:
    """`message` in the page's language, with `%(name)s` filled in. The result is plain text."""
    translated = translate(message, page_language())
    return translated % values if values else translated


def later(message: str) -> str:
    """Mark a string for extraction, where it is translated once the language is known."""
    return message


def day(moment: datetime) -> str:
    return format_date(moment, "long", _reader_locale())


def day_and_time(moment: datetime) -> str:
    locale = _reader_locale()
    time = format_time(moment, "short", locale=locale)
    return f"{format_date(moment, 'medium', locale)}, {time} UTC"


def language_name(tag: str, *, within: str | None = None) -> str:
    """What a language is called in `within`, by default in itself."""
    locale = _locale(tag)
    return (locale and locale.get_display_name(_locale(within or tag))) or tag


def direction(tag: str) -> str:
    locale = _locale(tag)
    return locale.text_direction if locale else "ltr"


@cache
def _catalogue(language: str) -> NullTranslations:
    if language == SOURCE_LANGUAGE:
        return NullTranslations()
    with (_FOLDER / f"{language}.mo").open("rb") as file:
        return GNUTranslations(file)


@lru_cache(maxsize=256)
def _locale(tag: str) -> Locale | None:
    for candidate in (tag, primary(tag)):
        try:
            return Locale.parse(candidate, sep="-")
        except (UnknownLocaleError, ValueError):
            continue
    return None


def _reader_locale() -> Locale:
    """The page's language, in the reader's region where they name one."""
    language = page_language()
    regional = (tag for tag in wanted_languages() if tag.startswith(f"{primary(language)}-"))
    return _locale(next(regional, language)) or Locale(SOURCE_LANGUAGE)
