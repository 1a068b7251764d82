"""`/widget.js`: the bundle with this tenant's categories and one language, in one response."""

import json
from datetime import datetime
from functools import lru_cache
from typing import Any

from flask import Blueprint, Response, request, url_for
from markupsafe import Markup

from ..catalog import content
from ..catalog.current import current_catalog
from ..catalog.model import Catalog, Entry
from ..core import clock
from ..core.runtime import log, runtime
from ..core.store import Store
from ..core.transactions import reading
from ..web import assets, translations
from ..web.languages import best_match, browser_languages, host_language, normalize
from ..web.pages import fragment
from . import jar
from .reading import GPC_DENIES
from .widget_texts import TEXTS

blueprint = Blueprint("widget", __name__)


@blueprint.get("/widget.js")
def script() -> Response:
    asked = normalize(request.args.get("lang"))
    wanted = [asked] if asked else browser_languages()
    with reading() as store:
        catalog = current_catalog(store)
        settings = json.dumps(
            _settings(store, catalog, wanted), separators=(",", ":"), ensure_ascii=False
        )
    # A cache that several people share cannot know what a tenant loader looks at.
    shared = store.runtime.loaders.tenant is None
    response = assets.send(_script(settings), version=_version(catalog), shared=shared)
    if asked is None:
        response.vary.add("Accept-Language")
    return response


def consent_banner(lang: str | None = None, nonce: str | None = None) -> Markup:
    """The banner's script tag. It holds nothing about the visitor, so the page can be cached."""
    try:
        with reading() as store:
            catalog = current_catalog(store)
        version, site_language = _version(catalog), catalog.controller.language
    except Exception:  # such as on the host's own error page, while the database is down
        log.exception("The catalog could not be read for the banner.")
        version, site_language = None, "en"
    language = normalize(lang) or host_language()
    source = url_for("consent.widget.script", v=version, lang=language)
    known = best_match([language or site_language], translations.available())
    label = translations.translate(TEXTS["settings"], known or "en")
    return fragment("banner.html", source=source, nonce=nonce, settings_label=label)


def _version(catalog: Catalog) -> str:
    """Changes with all that the script is made from, a scheduled version's start included."""
    now = clock.now()
    in_force = [entry.shown(now).number for entry in catalog.cookie_categories(now)]
    code = [assets.bundled("widget.js").digest, translations.digest()]
    settings = runtime().settings
    return content.digest([catalog.revision, in_force, code, settings.cookie_days])[:12]


@lru_cache(maxsize=256)
def _script(settings: str) -> assets.Asset:
    code = assets.bundled("widget.js").content.decode()
    return assets.Asset("widget.js", f"(CONFIG=>{{{code}}})({settings})".encode())


def _settings(store: Store, catalog: Catalog, wanted: list[str]) -> dict[str, Any]:
    """The `Config` of `widget/types.d.ts`."""
    now, available = clock.now(), translations.available()
    entries = catalog.cookie_categories(now)
    wanted = [*wanted, catalog.controller.language]
    # One language for all categories, so that the proof can name the texts that were shown.
    known = {tag for entry in entries for tag in entry.shown(now).texts}
    shown = best_match(wanted, known.union(available)) or "en"
    language = best_match([shown, *wanted], available) or "en"
    return {
        "language": language,
        "shown": shown,
        "languages": sorted(known.union(available)),
        "direction": translations.direction(language),
        "days": store.runtime.settings.cookie_days,
        "tenant": jar.tenant_tag(store.tenant),
        "texts": {name: translations.translate(text, language) for name, text in TEXTS.items()},
        "categories": [_category(entry, shown, now) for entry in entries],
    }


def _category(entry: Entry, language: str, now: datetime) -> dict[str, Any]:
    version = entry.shown(now)
    text = version.text_in([language])
    valid = (old.number for old in entry.versions if entry.deadline(old.number, now) is None)
    return {
        "name": entry.category_name,
        "essential": entry.kind == "notice",
        "gpc": entry.category_name in GPC_DENIES,
        "version": version.label,
        "number": version.number,
        "oldest": next(valid),
        "language": text.language,
        "title": text.title,
        "text": f"{text.text} {text.details}".strip(),
        "services": [vars(service) for service in text.services],
    }
