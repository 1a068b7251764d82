"""Drafts: validated settings to publish under a key, from the catalog file or from `publish`."""

import re
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from datetime import datetime
from functools import cached_property

from ..core.errors import CatalogError, did_you_mean
from ..web.languages import best_match
from . import content, cookie_texts, service_settings
from .file_encoding import MAX_FILE_BYTES
from .model import COOKIE_PREFIX, Kind, Options, Text
from .validation import MAX_TEXT, Table

CATEGORIES = ("marketing", "analytics", "operational", "subprocessor", "photo", "research")
DOCUMENT_TYPES = ("privacy_policy", "terms", "code_of_conduct", "dpa", "statutes", "other")
ON_WITHDRAW = ("stop", "erase", "erase_all")
DOCUMENT_GRACE_DAYS = 14
MAX_TITLE = 256

Settings = tuple[str, ...]

_SHARED = (
    "title",
    "text",
    "version",
    "language",
    "effective_from",
    "reconsent",
    "changes",
    "retired",
)
PURPOSE_SETTINGS: Settings = (
    *_SHARED,
    *("details", "category", "grace_days", "expires_days", "informational", "on_withdraw"),
)
DOCUMENT_SETTINGS: Settings = (*_SHARED, "type", "required", "grace_days", "full_text")
COOKIE_SETTINGS: Settings = (*_SHARED, "details", "services")

_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_-]{0,63}")


@dataclass(frozen=True)
class Draft:
    """The texts and settings that should be published under one key."""

    key: str
    kind: Kind
    #: Where the settings were given, for error messages.
    where: str
    label: str | None
    language: str
    texts: Mapping[str, Text]
    options: Options
    effective_from: datetime | None
    reconsent: bool
    grace_days: int
    changes: Mapping[str, str]
    retired: bool
    commit: str | None = None

    @cached_property
    def texts_digest(self) -> str:
        texts = {text.language: [text.title, text.content_hash] for text in self.texts.values()}
        return content.digest([self.label, self.language, texts])[:32]

    @cached_property
    def options_digest(self) -> str:
        return content.digest([self.kind, self.retired, asdict(self.options)])[:32]


def purpose(key: str, table: Table, language: str) -> Draft:
    """Build the draft of a purpose, or of a notice if `informational` is set."""
    language = table.language("language", language)
    texts = _statements(table, language, _needed(table, "text", language))
    options = Options(
        category=table.choice("category", CATEGORIES),
        expires_days=table.days("expires_days", least=1),
        on_withdraw=table.choice("on_withdraw", ON_WITHDRAW) or "stop",
    )
    kind: Kind = "notice" if table.flag("informational", False) else "purpose"
    return _draft(key, kind, table, language, texts, options)


def document(key: str, table: Table, language: str) -> Draft:
    """Build the draft of a document. The setting `text` holds its Markdown, by language."""
    language = table.language("language", language)
    sources = _needed(table, "text", language, limit=MAX_FILE_BYTES, strip=False)
    titles = _beside(table, "title", language, sources, limit=MAX_TITLE)
    texts = [content.document(tag, titles[tag], source) for tag, source in sources.items()]
    for text in texts:
        if not text.markdown.strip():
            raise table.error(f"has nothing but front matter in {text.language}.")
    options = Options(
        type=table.choice("type", DOCUMENT_TYPES) or "other",
        required=table.flag("required", False),
        full_text=table.flag("full_text", True),
    )
    return _draft(key, "document", table, language, texts, options)


def cookie_category(key: str, table: Table, language: str) -> Draft:
    """Build the draft of a cookie category. A built-in one has a default title and text."""
    name = key.removeprefix(COOKIE_PREFIX)
    language = table.language("language", language)
    built_in = cookie_texts.built_in(name, "text")
    if not built_in and not table.has("text"):
        advice = did_you_mean(name, cookie_texts.BUILT_IN)
        raise table.error(f"is not built in, so it needs a title and a text. {advice}".strip())
    if table.has("text"):
        wording = _needed(table, "text", language)
    else:
        # There may be no built-in text in the canonical language, so use the nearest one.
        nearest = built_in[best_match([language], built_in) or "en"]
        wording = {**built_in, language: nearest}
    texts = _statements(table, language, wording, cookie_texts.built_in(name, "title"))
    kind: Kind = "notice" if name == cookie_texts.ESSENTIAL else "cookies"
    return _draft(key, kind, table, language, texts, Options())


def _draft(
    key: str, kind: Kind, table: Table, language: str, texts: list[Text], options: Options
) -> Draft:
    name = key.removeprefix(COOKIE_PREFIX) if kind in ("cookies", "notice") else key
    if not _NAME.fullmatch(name):
        raise CatalogError(
            f"{table.where} {name!r} cannot be a key. Use up to 64 of a-z, A-Z, 0-9, _ and -."
        )
    grace_days = table.days("grace_days", least=0)
    if grace_days is None:
        grace_days = DOCUMENT_GRACE_DAYS if kind == "document" else 0
    return Draft(
        key=key,
        kind=kind,
        where=table.where,
        label=table.label("version"),
        language=language,
        texts={text.language: text for text in texts},
        options=options,
        effective_from=table.moment("effective_from"),
        reconsent=table.flag("reconsent", True),
        grace_days=grace_days,
        changes=table.translated("changes", language),
        retired=table.flag("retired", False),
    )


def _statements(
    table: Table,
    canonical: str,
    wording: Mapping[str, str],
    built_in_titles: Mapping[str, str] = {},
) -> list[Text]:
    if built_in_titles and not table.has("title"):
        titles = {
            tag: built_in_titles[best_match([tag], built_in_titles) or "en"] for tag in wording
        }
    else:
        titles = _beside(table, "title", canonical, wording, limit=MAX_TITLE)
    details = _beside(table, "details", canonical, wording) if table.has("details") else {}
    services = service_settings.read(table, canonical)
    return [
        content.statement(
            tag,
            titles[tag],
            text,
            details.get(tag, ""),
            service_settings.in_language(services, canonical, tag),
        )
        for tag, text in wording.items()
    ]


def _needed(
    table: Table, name: str, canonical: str, *, limit: int = MAX_TEXT, strip: bool = True
) -> dict[str, str]:
    if not table.has(name):
        raise table.error(f'needs {name} = "…".')
    return table.translated(name, canonical, limit=limit, strip=strip)


def _beside(
    table: Table, name: str, canonical: str, languages: Mapping[str, str], *, limit: int = MAX_TEXT
) -> dict[str, str]:
    """Read a setting that goes with the main text, such as the title, for each of its languages.

    A missing translation falls back to the canonical language.
    """
    given = _needed(table, name, canonical, limit=limit)
    if stray := [tag for tag in given if tag not in languages]:
        raise table.error(
            f"has {name} in {stray[0]}, but no text in that language. Add it, or remove {stray[0]}."
        )
    return {tag: given.get(tag, given[canonical]) for tag in languages}
