"""Global Privacy Control: the signal in a request, and saying that this site honours it."""

from flask import Response, jsonify, request

from ..core.runtime import runtime
from ..web.caching import depends_on, same_for_everyone

#: The categories that the signal denies.
DENIES = ("analytics", "marketing")

WELL_KNOWN = "/.well-known/gpc.json"


def is_on() -> bool:
    """Servers join repeated headers with commas, and one `1` among them is enough."""
    depends_on("Sec-GPC")
    return "1" in map(str.strip, request.headers.get("Sec-GPC", "").split(","))


def well_known() -> Response:
    same_for_everyone()
    return jsonify(gpc=True, lastUpdate=runtime().settings.gpc_since)
