"""The printable proof of one record, and its receipt as a file."""

from flask import Response

from ..core import clock
from ..core.db.transactions import read_transaction
from ..core.identity import pseudonyms
from ..core.identity.profiles import Profile, profile_of
from ..ledger import verification
from ..web.pages import page, page_blueprint
from . import lookup, receipts

blueprint = page_blueprint("proof")


@blueprint.get("/proof/<id>")
def record(id: str) -> Response:
    with read_transaction() as store:
        case, is_own = lookup.for_caller(store, id)
        subject = pseudonyms.reachable_subject(store, case.owner)
        profile = profile_of(store.runtime, subject) if subject else Profile()
        is_whole = verification.is_intact(store, case.owner, case.record.key)
    context = {"case": case, "profile": profile, "controller": case.controller}
    return page("proof.html", is_own=is_own, is_whole=is_whole, now=clock.now(), **context)


@blueprint.get("/proof/<id>/receipt")
def receipt(id: str) -> Response:
    with read_transaction() as store:
        case = lookup.for_caller(store, id)[0]
        signed = receipts.signed(store, case)
    headers = {
        "Content-Disposition": f'attachment; filename="receipt-{case.record.id}.jws"',
        "Cache-Control": "no-store",
    }
    return Response(signed, headers=headers, mimetype="application/jose")
