"""The settings that the server gives the widget: `Config` and `ExtrasConfig` in `types.d.ts`."""

from collections.abc import Mapping
from datetime import datetime
from typing import Any

from ..catalog.model import Catalog, Entry
from ..core import clock
from ..core.runtime import runtime
from ..web import formats, translations
from ..web.languages import best_match, primary
from . import gpc, request_cookie
from .widget_texts import EXTRA_TEXTS, TEXTS


class Reader:
    """The cookie categories and the languages for one request of the widget."""

    def __init__(self, catalog: Catalog, tenant: str, wanted: list[str]) -> None:
        self.catalog, self.tenant, self.now = catalog, tenant, clock.now()
        self.entries = catalog.cookie_categories(self.now)
        ours = translations.widget_languages()
        self.available = ours.union(*(entry.shown(self.now).texts for entry in self.entries))
        wanted = [*wanted, catalog.controller.language]
        #: The language of all the categories. With only one, a choice can name the texts shown.
        self.shown = best_match(wanted, self.available) or "en"
        self.language = best_match([self.shown, *wanted], ours) or "en"


def widget_config(reader: Reader) -> dict[str, Any]:
    """Return the `Config` object for `widget.js`."""
    settings = runtime().settings
    words = _words(reader, TEXTS)
    categories = [_category(entry, reader.shown, reader.now) for entry in reader.entries]
    titles = [category["title"] for category in categories if not category["essential"]]
    texts = words["texts"]
    texts["intro"] += f" {formats.listed(titles, reader.language)}. {texts.pop('later')}"
    return words | {
        "fits": _fits(reader),
        "days": settings.cookie_days,
        "domain": settings.cookie_domain,
        "tenant": request_cookie.tenant_tag(reader.tenant),
        "policy": _policy(reader),
        "categories": categories,
    }


def extras_config(reader: Reader) -> dict[str, Any]:
    """Return the `ExtrasConfig` object for `extras.js`."""
    return _words(reader, EXTRA_TEXTS)


def _words(reader: Reader, texts: Mapping[str, str]) -> dict[str, Any]:
    return {
        "language": reader.language,
        "shown": reader.shown,
        "direction": formats.direction(reader.language),
        "texts": {
            name: translations.translate(text, reader.language) for name, text in texts.items()
        },
    }


def _fits(reader: Reader) -> str:
    """Return a regular expression for the page languages that this configuration suits.

    For example, `pt` suits every `pt` tag except `pt-BR`, if that has a translation of its own.
    """
    language = primary(reader.shown)
    if reader.shown != language:
        return f"^{reader.shown}$"
    others = sorted(tag for tag in reader.available if tag.startswith(f"{language}-"))
    return "^" + "".join(f"(?!{tag})" for tag in others) + f"{language}(-|$)"


def _policy(reader: Reader) -> list[str] | None:
    """Return the title and the relative URL of the privacy policy, if there is one."""
    if (entry := reader.catalog.privacy_policy(reader.now)) is None:
        return None
    text = entry.shown(reader.now).text_in([reader.shown])
    return [text.title, f"documents/{entry.key}?lang={text.language}"]


def _category(entry: Entry, language: str, now: datetime) -> dict[str, Any]:
    version = entry.shown(now)
    text = version.text_in([language])
    valid = (old.number for old in entry.versions if entry.deadline(old.number, now) is None)
    return {
        "name": entry.category_name,
        "essential": entry.kind == "notice",
        "gpc": entry.category_name in gpc.DENIES,
        "version": version.label,
        "number": version.number,
        "oldest": next(valid),
        "language": text.language,
        "title": text.title,
        "text": f"{text.text} {text.details}".strip(),
        "services": [vars(service) for service in text.services],
    }
