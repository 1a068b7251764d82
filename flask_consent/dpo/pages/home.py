"""The overviews."""

from flask import Response, redirect, request
from werkzeug import Response as AnyResponse

from ...core.db.transactions import committed
from ...core.runtime import runtime
from .. import charts, maintenance, overview
from ..auth import officer
from .common import blueprint, saved, show


@blueprint.get("")
def home() -> Response:
    with committed() as store:
        found = overview.overview(store, officer())
    return show("overview", overview=found, chart=charts.columns(found.figures.days))


@blueprint.post("/verify")
def verify() -> AnyResponse:
    with committed() as store:
        maintenance.start_verification(store, officer())
    return redirect(saved("home"), 303)


@blueprint.post("/retry-jobs")
def retry_jobs() -> AnyResponse:
    with committed() as store:
        maintenance.retry_jobs(store, officer())
    return redirect(saved("home"), 303)


@blueprint.get("/cross-tenant")
def cross_tenant() -> Response:
    app, after = runtime(), request.args.get("after", "")
    names = [name for name in overview.readable_tenants(app, officer()) if name > after]
    tiles, _ = overview.across(app, officer(), names[: overview.MAX_TENANTS])
    return show("cross_tenant", tiles=tiles, has_more=len(names) > overview.MAX_TENANTS)
