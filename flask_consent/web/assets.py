"""Serving scripts and styles, compressed. Their URLs have a content hash, for long caching."""

import gzip
import hashlib
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path

from flask import Blueprint, Response, request, url_for

from .caching import same_for_everyone

blueprint = Blueprint("assets", __name__)

_FOLDER = Path(__file__).parent.parent / "static"
_TYPES = {".js": "text/javascript", ".css": "text/css"}
_YEAR = 365 * 24 * 3600
_UNVERSIONED_SECONDS = 300


@dataclass(frozen=True)
class Asset:
    name: str
    content: bytes

    @cached_property
    def digest(self) -> str:
        return hashlib.sha256(self.content).hexdigest()[:16]

    @cached_property
    def compressed(self) -> bytes:
        return gzip.compress(self.content, mtime=0)


@cache
def bundled(name: str) -> Asset:
    """Return a file from the package's `static` folder. It is read only once."""
    return Asset(name, (_FOLDER / name).read_bytes())


def asset_url(name: str) -> str:
    return url_for("consent.assets.file", name=name, v=bundled(name).digest)


def send(asset: Asset, *, version: str, shared: bool = True) -> Response:
    """Return the response for an asset.

    It may be cached for a year if `?v=` equals `version`, and otherwise for five minutes. With
    `shared=False`, only the browser may cache it.
    """
    compress = request.accept_encodings["gzip"] > 0
    content = asset.compressed if compress else asset.content
    response = Response(content, mimetype=_TYPES[Path(asset.name).suffix])
    if compress:
        response.content_encoding = "gzip"
    response.vary.add("Accept-Encoding")
    seconds = _YEAR if request.args.get("v") == version else _UNVERSIONED_SECONDS
    response.headers["Cache-Control"] = f"{'public' if shared else 'private'}, max-age={seconds}"
    response.headers["X-Content-Type-Options"] = "nosniff"
    response.set_etag(asset.digest, weak=True)
    response.make_conditional(request)
    same_for_everyone()
    return response


@blueprint.get("/<any('consent.css', 'console.css', 'checkbox.js', 'live.js'):name>")
def file(name: str) -> Response:
    asset = bundled(name)
    return send(asset, version=asset.digest)
