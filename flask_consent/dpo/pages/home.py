"""The overview pages, for one tenant and across tenants."""

from flask import Response, redirect, request
from werkzeug import Response as AnyResponse

from ...core.db.transactions import committing_transaction
from ...core.runtime import runtime
from .. import charts, maintenance, overview
from ..auth import current_officer
from .common import blueprint, saved, show


@blueprint.get("")
def home() -> Response:
    with committing_transaction() as store:
        found = overview.overview(store, current_officer())
    return show("overview", overview=found, chart=charts.columns(found.figures.days))


@blueprint.post("/verify")
def verify() -> AnyResponse:
    with committing_transaction() as store:
        maintenance.start_verification(store, current_officer())
    return redirect(saved("home"), 303)


@blueprint.post("/retry-jobs")
def retry_jobs() -> AnyResponse:
    with committing_transaction() as store:
        maintenance.retry_jobs(store, current_officer())
    return redirect(saved("home"), 303)


@blueprint.get("/cross-tenant")
def cross_tenant() -> Response:
    ext, after = runtime(), request.args.get("after", "")
    names = [name for name in overview.readable_tenants(ext, current_officer()) if name > after]
    tiles, _ = overview.across(ext, current_officer(), names[: overview.MAX_TENANTS])
    return show("cross_tenant", tiles=tiles, has_more=len(names) > overview.MAX_TENANTS)
