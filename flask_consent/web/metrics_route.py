"""The `/metrics` route for Prometheus, for an app that does not have its own."""

import hmac
import os

from flask import Blueprint, Response, abort, request

from ..core.errors import SetupError
from ..core.runtime import runtime

blueprint = Blueprint("metrics", __name__)


@blueprint.get("/metrics")
def scrape() -> Response:
    token = runtime().settings.metrics_token
    if token is None:
        abort(404)
    offered = request.headers.get("Authorization", "").encode(errors="replace")
    if not hmac.compare_digest(offered, f"Bearer {token}".encode()):
        abort(401)
    try:
        import prometheus_client
        from prometheus_client.multiprocess import MultiProcessCollector
    except ImportError:
        raise SetupError("CONSENT_METRICS_TOKEN needs the package's `metrics` extra.") from None
    registry = prometheus_client.REGISTRY
    if os.environ.get("PROMETHEUS_MULTIPROC_DIR"):
        registry = prometheus_client.CollectorRegistry()
        MultiProcessCollector(registry)  # type: ignore[no-untyped-call]
    body = prometheus_client.generate_latest(registry)
    return Response(body, content_type=prometheus_client.CONTENT_TYPE_LATEST)
