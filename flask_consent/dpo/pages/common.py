"""The blueprint and helpers that the console's pages share."""

from typing import Any

from flask import Response

from ...core.identity.tenants import current_tenant
from ...core.runtime import runtime
from ...web import csrf
from ...web.pages import link, member_blueprint, page
from ..auth import guard, may_write

blueprint = guard(member_blueprint("dpo", url_prefix="/dpo"))
blueprint.before_request(csrf.check_posts)


def show(template: str, status: int = 200, /, **context: Any) -> Response:
    """Render a console template, adding `may_write` and `tenant` to its context."""
    ext = runtime()
    tenant = current_tenant(ext) if ext.loaders.tenant else None
    return page(f"dpo/{template}.html", status, may_write=may_write(), tenant=tenant, **context)


def saved(endpoint: str, **values: Any) -> str:
    """Return the URL of a console page, with the flag that shows the "saved" message."""
    return link(f"dpo.{endpoint}", saved=1, **values)
