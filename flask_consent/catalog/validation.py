"""Reading one table of settings, with errors that say what is wrong, where, and how to fix it."""

from collections.abc import Collection, Mapping
from datetime import UTC, date, datetime, time
from typing import Any

from ..core.errors import CatalogError, did_you_mean
from ..web.languages import normalize
from .content import clean

MAX_DAYS = 36_500
MAX_LABEL = 64
MAX_TEXT = 100_000

_ONLY_FOR = {
    **dict.fromkeys(("required", "full_text", "type"), "documents"),
    **dict.fromkeys(("expires_days", "informational", "on_withdraw", "category"), "purposes"),
    "services": "cookie categories",
}


class Number(str):
    """A TOML float kept as it was written, so that version 1.10 does not become 1.1."""


class Table:
    """A table of settings whose methods each read and validate one value.

    An unknown setting or an invalid value raises `CatalogError`, with `where` before the message.
    """

    def __init__(self, where: str, values: object, allowed: Collection[str]) -> None:
        self.where = where
        if not isinstance(values, Mapping):
            raise self.error("must be a table of settings.")
        self.values: Mapping[str, Any] = values
        for name in values:
            if name not in allowed:
                # For a setting of another kind of key, do not suggest a similar name. That could be
                # harmful, such as `retired` for `required`.
                advice = f"It is for {_ONLY_FOR[name]} only." if name in _ONLY_FOR else ""
                advice = (
                    advice or did_you_mean(name, allowed) or f"Use one of: {', '.join(allowed)}."
                )
                raise self.error(f"has no setting {name!r}. {advice}")

    def error(self, message: str) -> CatalogError:
        return CatalogError(f"{self.where} {message}")

    def has(self, name: str) -> bool:
        return self.values.get(name) is not None

    def flag(self, name: str, default: bool) -> bool:
        value = self.values[name] if self.has(name) else default
        if not isinstance(value, bool):
            raise self._unusable(name, "true or false, without quotes")
        return value

    def days(self, name: str, *, least: int) -> int | None:
        if not self.has(name):
            return None
        written = str(self.values[name])
        if not (written.isdecimal() and len(written) < 9 and least <= int(written) <= MAX_DAYS):
            raise self._unusable(name, f"a whole number of days, from {least} to {MAX_DAYS}")
        return int(written)

    def choice(self, name: str, choices: Collection[str]) -> str | None:
        value: str | None = self.values.get(name)
        if value is not None and value not in choices:
            raise self._unusable(name, f"one of {', '.join(choices)}", did_you_mean(value, choices))
        return value

    def label(self, name: str) -> str | None:
        if not self.has(name):
            return None
        value = self.values[name]
        if isinstance(value, bool) or not isinstance(value, str | int | date):
            raise self._unusable(name, 'a string such as "1.10"')
        label = clean(str(value)).strip()
        if not 0 < len(label) <= MAX_LABEL or not label.isprintable():
            raise self._unusable(name, f"1 to {MAX_LABEL} characters on one line")
        return label

    def moment(self, name: str) -> datetime | None:
        """Read a date or a time, and return it in UTC.

        A date means midnight at its start. A time without a time zone is taken as UTC.
        """
        if not self.has(name):
            return None
        value = self.values[name]
        try:
            value = datetime.fromisoformat(value.strip()) if isinstance(value, str) else value
            moment = value if isinstance(value, datetime) else datetime.combine(value, time())
            moment = moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=UTC)
        except (TypeError, ValueError, OverflowError):
            moment = None
        if moment is None or not 1900 <= moment.year < 9000:
            raise self._unusable(name, "a real date, written year first, such as 2027-01-31")
        return moment

    def language(self, name: str, default: str) -> str:
        return self._tag(name, self.values[name]) if self.has(name) else default

    def string(self, name: str) -> str:
        return self._string(name, self.values[name], MAX_TEXT).strip() if self.has(name) else ""

    def strings(self, name: str) -> tuple[str, ...]:
        value = self.values[name] if self.has(name) else []
        items = value if isinstance(value, list | tuple) else [value]
        return tuple(self._string(name, item, MAX_TEXT).strip() for item in items)

    def translated(
        self, name: str, canonical: str, *, limit: int = MAX_TEXT, strip: bool = True
    ) -> dict[str, str]:
        """Read a setting that can be translated, and return its texts by language.

        The value is a string in the canonical language, or a table that includes that language.
        """
        if not self.has(name):
            return {}
        value = self.values[name]
        found: dict[str, str] = {}
        for written, text in (value if isinstance(value, Mapping) else {canonical: value}).items():
            language = self._tag(name, written)
            if language in found:
                raise self.error(f"{name} gives {language} twice. Keep one.")
            cleaned = self._string(name, text, limit)
            found[language] = cleaned.strip() if strip else cleaned
        if canonical not in found:
            raise self.error(
                f"{name} has nothing in {canonical}, the canonical language."
                " Add that, or set `language` here or under [controller]."
            )
        return found

    def _string(self, name: str, value: object, limit: int) -> str:
        if not isinstance(value, str) or not value.strip():
            raise self._unusable(name, "text in quotes, and not empty")
        if len(value) > limit:
            raise self.error(f"{name} is longer than {limit:,} characters.")
        if "\0" in value or value.encode(errors="ignore").decode() != value:
            raise self.error(f"{name} holds a character that is not text. Type it again.")
        return clean(value)

    def _tag(self, name: str, written: object) -> str:
        language = normalize(written)
        if language is None:
            raise self.error(
                f"{name}: {written!r} is not a language. Use a tag such as es or pt-BR."
            )
        return language

    def _unusable(self, name: str, expected: str, advice: str = "") -> CatalogError:
        found = repr(self.values[name])[:80]
        return self.error(f"{name} must be {expected}; it is {found}. {advice}".strip())
