"""The board that lists requests by state, and the page of one request with its audit trail."""

from flask import Response, request
from werkzeug import Response as AnyResponse

from ...core.audit import second_approvals
from ...core.db.schema import dpo_requests as table
from ...core.db.store import Store
from ...core.db.transactions import read_transaction
from ...core.identity import pseudonyms
from ...rights.erasure.overdue import overdue
from ...web.forms import handle_form
from ...web.paging import MAX_LIMIT
from .. import audit_search, export_files, fulfilment, people, requests
from ..auth import current_officer, may_write
from .common import blueprint, saved, show

OPEN_CARDS, CLOSED_CARDS = 100, 10


@blueprint.get("/access-requests")
def board() -> Response:
    with read_transaction() as store:
        counts, cards = requests.counts(store), {}
        for state in requests.STATES:
            if state in requests.OPEN:
                cards[state] = requests.by_deadline(store, table.c.state == state, limit=OPEN_CARDS)
            else:
                latest = requests.listing(store, table.c.state == state, limit=CLOSED_CARDS)
                cards[state] = [requests.request_from_row(store, row) for row in latest.items]
    return show("board", cards=cards, counts=counts)


@blueprint.get("/access-requests/<id>")
def request_page(id: str) -> Response:
    return _page(id, 200, None)


@blueprint.post(f"/access-requests/<id>/<any({', '.join(requests.MOVES)}):move>")
def move_request(id: str, move: str) -> AnyResponse:
    def work(store: Store) -> str:
        fulfilment.apply_transition(store, current_officer(), id, move, request.form.get("reason"))
        return saved("request_page", id=id)

    return handle_form(work, lambda *failure: _page(id, *failure))


def _page(id: str, status: int, error: str | None) -> Response:
    with read_transaction() as store:
        filed = requests.get(store, id)
        is_erasure = filed.type == "erasure" and filed.closed_at is None
        who = pseudonyms.reachable_subject(store, pseudonyms.get(store, filed.subject.id))
        late = overdue(store) if is_erasure else []
        context = {
            "filed": filed,
            "holdings": people.summarize_data(store, who) if is_erasure else [],
            "overdue_erasures": [one for one in late if one.subject_id == filed.subject.id],
            "steps": audit_search.entries(
                store, audit_search.Filter(resource=id), limit=MAX_LIMIT
            ).items[::-1],
            "job": export_files.of_request(store, id, with_link=may_write()),
            "approvals": [
                one
                for one in second_approvals.open_approvals(store, current_officer())
                if one.resource == id
            ],
        }
    return show("request", status, error=error, me=current_officer().user, **context)
