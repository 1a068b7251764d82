"""Formatting dates, numbers, lists and language names for the reader's locale."""

from datetime import date, datetime
from functools import lru_cache

from babel import Locale, UnknownLocaleError
from babel.dates import format_date, format_skeleton, format_time
from babel.lists import format_list
from babel.numbers import format_compact_decimal, format_decimal, format_percent
from babel.units import format_unit

from .languages import primary, wanted_languages
from .translations import SOURCE_LANGUAGE, page_language


def day(moment: date) -> str:
    return format_date(moment, "long", _reader_locale())


def short_day(moment: date) -> str:
    return format_skeleton("MMMd", moment, locale=_reader_locale())


def day_and_time(moment: datetime) -> str:
    locale = _reader_locale()
    time = format_time(moment, "short", locale=locale)
    return f"{format_date(moment, 'medium', locale)}, {time} UTC"


def number(count: int) -> str:
    return format_decimal(count, locale=_reader_locale())


def brief_number(count: int) -> str:
    return format_compact_decimal(count, locale=_reader_locale(), fraction_digits=1)


def percent(share: float) -> str:
    return format_percent(share, locale=_reader_locale())


def period(days: int) -> str:
    """Format a number of days. Use years if it is a whole number of years, plus any leap days."""
    years, rest = divmod(days, 365)
    count, unit = (years, "year") if years and rest <= years // 4 + 1 else (days, "day")
    return format_unit(count, f"duration-{unit}", locale=_reader_locale())


def duration(minutes: int) -> str:
    """Format a number of minutes. Use hours if it is a whole number of hours."""
    count, unit = (minutes, "minute") if minutes % 60 else (minutes // 60, "hour")
    return format_unit(count, f"duration-{unit}", locale=_reader_locale())


def listed(items: list[str], language: str) -> str:
    """Join the items as `language` does in a sentence, such as "a, b, and c"."""
    return format_list(items, locale=_locale(language) or SOURCE_LANGUAGE)


def language_name(tag: str, *, within: str | None = None) -> str:
    """Return the name of a language in the language `within`, by default in itself."""
    locale = _locale(tag)
    return (locale and locale.get_display_name(_locale(within or tag))) or tag


def direction(tag: str) -> str:
    """Return the text direction of a language: "ltr" or "rtl"."""
    locale = _locale(tag)
    return locale.text_direction if locale else "ltr"


@lru_cache(maxsize=256)
def _locale(tag: str) -> Locale | None:
    for candidate in (tag, primary(tag)):
        try:
            return Locale.parse(candidate, sep="-")
        except (UnknownLocaleError, ValueError):
            continue
    return None


def _reader_locale() -> Locale:
    """Return the locale of the page's language, with the reader's region if they give one."""
    language = page_language()
    regional = (tag for tag in wanted_languages() if tag.startswith(f"{primary(language)}-"))
    return _locale(next(regional, language)) or Locale(SOURCE_LANGUAGE)
