"""Pages for second approvals, the vault, the audit log and the settings."""

from flask import Response, request, stream_with_context
from werkzeug import Response as AnyResponse

from ...core import clock
from ...core.audit import audit_log as audit
from ...core.audit import second_approvals
from ...core.db.store import Store
from ...core.db.transactions import committing_transaction, read_transaction
from ...core.errors import ApprovalRequired, InvalidInput
from ...core.identity.users import user_subject
from ...core.runtime import runtime
from ...personal_data.declaration import ACTIONS
from ...personal_data.vault import open_vault
from ...web.forms import form_date, form_number, handle_form
from ...web.merged_lists import cursor_in_query
from ...web.origins import local_url
from .. import audit_search, deadlines
from .. import settings as dpo_settings
from ..auth import current_officer
from .common import blueprint, saved, show

LOG_ROWS = 50


@blueprint.get("/approvals")
def approvals(status: int = 200, error: str | None = None) -> Response:
    with read_transaction() as store:
        found = second_approvals.open_approvals(store, current_officer())
    return show("approvals", status, approvals=found, me=current_officer().user, error=error)


@blueprint.post("/approvals/<id>")
def decide(id: str) -> AnyResponse:
    def work(store: Store) -> str:
        second_approvals.decide(store, id, current_officer(), approve="approve" in request.form)
        return local_url(request.form.get("next")) or saved("approvals")

    return handle_form(work, approvals)


@blueprint.route("/vault", methods=["GET", "POST"])
def vault() -> Response:
    if request.method != "POST":
        return show("vault", archives=None)
    ext, form = runtime(), request.form
    try:
        owner = user_subject(ext, form.get("user_id", "").strip())
        return show(
            "vault", archives=open_vault(ext, owner, form.get("reason", ""), current_officer())
        )
    except ApprovalRequired:
        return show("vault", 409, archives=None, is_waiting=True)
    except InvalidInput as error:
        return show("vault", 422, archives=None, error=str(error))


@blueprint.get("/audit-log")
def audit_log() -> Response:
    try:
        with read_transaction() as store:
            found = audit_search.entries(store, _filter(), cursor=cursor_in_query(), limit=LOG_ROWS)
    except InvalidInput as error:
        return show("audit_log", 422, entries=None, query=_query(), error=str(error))
    return show("audit_log", entries=found, query=_query())


@blueprint.get("/audit-log.csv")
def audit_csv() -> Response:
    wanted = _filter()
    with committing_transaction() as store:
        # Run the search once now, so that a bad filter fails before the streaming starts.
        audit_search.entries(store, wanted, limit=1)
        audit.write(store, [audit.Event("audit.export", details={"filter": _query()})])
    headers = {
        "Content-Disposition": f'attachment; filename="audit-log-{clock.now():%Y-%m-%d}.csv"',
        "Cache-Control": "no-store",
    }
    body = stream_with_context(audit_search.as_csv(store.tenant, wanted))
    return Response(body, headers=headers, mimetype="text/csv")


@blueprint.get("/settings")
def settings(status: int = 200, error: str | None = None) -> Response:
    with read_transaction() as store:
        context = {"chosen": dpo_settings.read(store), "policies": dpo_settings.policies(store)}
    return show("settings", status, terms=deadlines.TERMS, actions=ACTIONS, error=error, **context)


@blueprint.post("/settings")
def change_settings() -> AnyResponse:
    def work(store: Store) -> str:
        changes = {
            **{name: form_number(name) for name in ("age_of_consent", "deadline_days")},
            "jurisdiction": request.form.get("jurisdiction"),
            **{name: name in request.form for name in ("four_eyes", "show_operator_names")},
        }
        dpo_settings.change(store, current_officer(), changes)
        return saved("settings")

    return handle_form(work, settings)


@blueprint.post("/retention")
def change_retention() -> AnyResponse:
    def work(store: Store) -> str:
        for policy in dpo_settings.policies(store):
            days = form_number(f"days.{policy.category}")
            action = request.form.get(f"action.{policy.category}") or None if days else None
            if (days, action) != (policy.days, policy.action):
                dpo_settings.set_policy(store, current_officer(), policy.category, days, action)
        return saved("settings")

    return handle_form(work, settings)


def _query() -> dict[str, str]:
    given = {
        name: request.args.get(name, "").strip() for name in audit_search.Filter.__annotations__
    }
    return {name: text for name, text in given.items() if text}


def _filter() -> audit_search.Filter:
    if not all(text.isprintable() for text in _query().values()):
        raise InvalidInput("A filter holds a control character.")
    return audit_search.Filter(
        **{**_query(), "since": form_date("since"), "until": form_date("until")}  # type: ignore[arg-type]
    )
