"""What the console's pages share."""

from collections.abc import Callable
from datetime import date
from typing import Any

from flask import Response, redirect, request
from werkzeug import Response as AnyResponse

from ...core.errors import ApprovalRequired, Conflict, InvalidInput, NotAllowed
from ...core.runtime import runtime
from ...core.store import Store
from ...core.tenants import current_tenant
from ...core.transactions import committed
from ...web import csrf
from ...web.pages import link, member_blueprint, page
from ...web.problems import status_of
from ...web.translations import say
from ..gate import guard, may_write

blueprint = guard(member_blueprint("dpo", url_prefix="/dpo"))


@blueprint.before_request
def _check_form() -> None:
    if request.method == "POST":
        csrf.require_genuine_form()


def show(template: str, status: int = 200, /, **context: Any) -> Response:
    app = runtime()
    tenant = current_tenant(app) if app.loaders.tenant else None
    return page(f"dpo/{template}.html", status, may_write=may_write(), tenant=tenant, **context)


def attempt(work: Callable[[Store], str], again: Callable[[int, str], Response]) -> AnyResponse:
    """Commit `work` and go to the address that it returns, or show the form `again`, and why."""
    try:
        with committed() as store:
            return redirect(work(store), 303)
    except ApprovalRequired:
        return again(
            409,
            say("A second person has to approve this first. They will find it under Approvals."),
        )
    except (Conflict, InvalidInput, NotAllowed) as error:
        return again(status_of(error), str(error))


def saved(endpoint: str, **values: Any) -> str:
    return link(f"dpo.{endpoint}", saved=1, **values)


def number_in(name: str) -> int | None:
    text = request.form.get(name, "").strip()
    if text and not (text.isdecimal() and len(text) < 10):
        raise InvalidInput(say("%(text)s is not a whole number.", text=text))
    return int(text) if text else None


def day_in(name: str) -> date | None:
    text = request.values.get(name, "").strip()
    try:
        return date.fromisoformat(text) if text else None
    except ValueError:
        raise InvalidInput(say("Write a date like 2027-01-31.")) from None
