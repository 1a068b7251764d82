"""`/widget.js`: the bundle with this tenant's categories and one language, in one response."""

import json
from collections.abc import Callable
from functools import lru_cache
from typing import Any

from flask import Blueprint, Response, has_request_context, request, url_for
from markupsafe import Markup

from ..catalog import content
from ..catalog.current import current_catalog
from ..catalog.model import Catalog
from ..core import clock
from ..core.db.transactions import read_transaction
from ..core.runtime import log, runtime
from ..web import assets, translations
from ..web.languages import best_match, browser_languages, normalize
from ..web.pages import fragment
from .widget_config import Reader, extras_config, widget_config
from .widget_texts import TEXTS

blueprint = Blueprint("widget", __name__)


@blueprint.get("/widget.js")
def script() -> Response:
    return _send("widget.js", widget_config)


@blueprint.get("/extras.js")
def extras() -> Response:
    return _send("extras.js", extras_config)


def consent_banner(
    lang: str | None = None, nonce: str | None = None, reload: bool = True
) -> Markup:
    """The banner's script tag. It holds nothing about the visitor, so the page can be cached."""
    try:
        with read_transaction() as store:
            catalog = current_catalog(store)
        version, site_language = _version(catalog), catalog.controller.language
    except Exception:  # such as on the host's own error page, while the database is down
        log.exception("The catalog could not be read for the banner.")
        version, site_language = None, "en"
    language = normalize(lang and str(lang))
    return fragment(
        "banner.html",
        source=url_for("consent.widget.script", v=version, lang=language),
        nonce=nonce,
        # Reloading the answer to a POST would send it again.
        reload=reload and (not has_request_context() or request.method in ("GET", "HEAD")),
        settings_label=translations.translate(TEXTS["settings"], language or site_language),
    )


def _send(name: str, configure: Callable[[Reader], dict[str, Any]]) -> Response:
    asked = normalize(request.args.get("lang"))
    with read_transaction() as store:
        catalog = current_catalog(store)
    reader = Reader(catalog, store.tenant, [*filter(None, [asked]), *browser_languages()])
    config = json.dumps(configure(reader), separators=(",", ":"), ensure_ascii=False)
    # A cache that several people share cannot know what a tenant loader looks at.
    shared = store.runtime.loaders.tenant is None
    response = assets.send(_configured(name, config), version=_version(catalog), shared=shared)
    if asked is None or best_match([asked], translations.widget_languages()) is None:
        response.vary.add("Accept-Language")
    return response


def _version(catalog: Catalog) -> str:
    """Changes with all that the scripts are made from, a scheduled version's start included."""
    now, settings = clock.now(), runtime().settings
    in_force = [entry.shown(now).number for entry in catalog.in_force(now)]
    code = [assets.bundled(name).digest for name in ("widget.js", "extras.js")]
    words = [translations.digest(), repr(settings.texts), catalog.controller.language]
    cookie = [settings.cookie_days, settings.cookie_domain]
    return content.digest([catalog.revision, in_force, code, words, cookie])[:12]


@lru_cache(maxsize=256)
def _configured(name: str, config: str) -> assets.Asset:
    code = assets.bundled(name).content.decode()
    return assets.Asset(name, f'(function(CONFIG){{"use strict";{code}}})({config})'.encode())
