"""Serving the widget's scripts, each with the tenant's categories and one language built in."""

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
    """Render the script tag that loads the cookie banner. Call it once, in your base template.

    `lang` is the banner's language, such as `"es"`. The default is the page's `<html lang>`, and
    then the browser's language. `nonce` is the script nonce of your Content Security Policy, if it
    uses one.

    When someone withdraws consent for a script that has already run, the page reloads to stop it.
    Pass `reload=False` to show a "Reload" button instead, for example on a page with unsaved work.
    The response to a POST never reloads by itself.

    Browsers without JavaScript get a link to the cookie settings page. The markup holds nothing
    about the visitor, so the page can be cached.
    """
    try:
        with read_transaction() as store:
            catalog = current_catalog(store)
        version, site_language = _version(catalog), catalog.controller.language
    except Exception:  # for example, on the app's error page while the database is down
        log.exception("The catalog could not be read for the banner.")
        version, site_language = None, "en"
    language = normalize(lang and str(lang))
    return fragment(
        "banner.html",
        source=url_for("consent.widget.script", v=version, lang=language),
        nonce=nonce,
        # Reloading the response to a POST would submit the form again.
        reload=reload and (not has_request_context() or request.method in ("GET", "HEAD")),
        settings_label=translations.translate(TEXTS["settings"], language or site_language),
    )


def _send(name: str, configure: Callable[[Reader], dict[str, Any]]) -> Response:
    asked = normalize(request.args.get("lang"))
    with read_transaction() as store:
        catalog = current_catalog(store)
    reader = Reader(catalog, store.tenant, [*filter(None, [asked]), *browser_languages()])
    config = json.dumps(configure(reader), separators=(",", ":"), ensure_ascii=False)
    # A shared cache cannot know which parts of the request the tenant loader reads.
    shared = store.runtime.loaders.tenant is None
    response = assets.send(_configured(name, config), version=_version(catalog), shared=shared)
    if asked is None or best_match([asked], translations.widget_languages()) is None:
        response.vary.add("Accept-Language")
    return response


def _version(catalog: Catalog) -> str:
    """Return a hash of everything that the scripts are built from, for use in their URL.

    It also changes when a scheduled version takes effect.
    """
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
