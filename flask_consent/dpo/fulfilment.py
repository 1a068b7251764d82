"""Carry out requests. Exports and erasures run as jobs, which close the request when done."""

from ..core import clock
from ..core.audit import audit_log, capabilities, second_approvals
from ..core.audit.audit_log import Actor
from ..core.db.schema import dpo_requests as table
from ..core.db.schema import erasures
from ..core.db.store import Row, Store
from ..core.db.transactions import committing_transaction
from ..core.errors import Conflict, InvalidInput
from ..core.identity import pseudonyms, tenants
from ..core.identity.subjects import Subject
from ..core.jobs.model import Handler
from ..core.jobs.outbox import enqueue
from ..ledger.restriction import set_restricted
from ..personal_data.handlers import current_owner
from ..personal_data.tenant_membership import tenants_of
from ..rights.erasure import erasure_run
from ..rights.erasure.availability import require_available
from ..rights.erasure.erasure_requests import DONE
from ..web.translations import gettext
from . import export_files, requests


def apply_transition(
    store: Store, actor: Actor, id: str, move: str, reason: str | None
) -> requests.Request:
    """Apply one of `requests.MOVES` to a request, and return the updated request."""
    if move == "fulfil":
        return _fulfil(store, actor, id, reason)
    return requests.transition(store, actor, id, move, reason)


def _fulfil(store: Store, actor: Actor, id: str, reason: str | None) -> requests.Request:
    """Carry out a request now, or queue the job that does so.

    Only the app can make a rectification. For that type, `reason` records what was corrected.
    """
    row = requests.lock(store, id, "fulfil")
    owner = pseudonyms.get(store, row.subject_id)
    subject, started = current_owner(store, owner), {"fulfilment_started_at": clock.now()}
    if subject is None and (row.type != "erasure" or owner.wrapped_key is not None):
        raise Conflict(gettext("This person is no longer here."))
    if row.type == "rectification" and not (reason or "").strip():
        raise InvalidInput(gettext("Say what was corrected."))

    if subject is not None and row.type == "erasure":
        _check_reach(store, actor, subject)
        require_available(store, subject)
        erasure_run.refuse_if_held(store, subject)
        second_approvals.require(store, requests.erasure_approval_action(store, row), actor)
        erasure_id = erasure_run.begin(store, subject, id).id
        requests.change(store, actor, row, "start", reason, erasure_id=erasure_id, **started)
        enqueue(store, "request.erase", id=id)
    elif row.type in export_files.TYPES:
        requests.change(store, actor, row, "start", reason, **started)
        enqueue(store, "request.export", id=id)
    else:
        if subject is not None and row.type == "restriction":
            set_restricted(store, subject, True, reason or None)
        _close(store, actor, row, reason, **started)
    return requests.get(store, id)


def _check_reach(store: Store, actor: Actor, subject: Subject) -> None:
    """Raise `Conflict` unless the actor is a DPO in every tenant that the account belongs to.

    An account is erased in all its tenants, so being the DPO of only one is not enough.
    """
    for tenant in tenants_of(store, subject) if subject.kind == "user" else ():
        with tenants.using_tenant(tenant):
            if not capabilities.has_capability(store.runtime, actor, capabilities.DPO_WRITE):
                raise Conflict(
                    gettext("This account is also in a tenant for which you are not the DPO.")
                )


def _close(
    store: Store, actor: Actor, row: Row, reason: str | None = None, **values: object
) -> None:
    requests.change(
        store, actor, row, "fulfil", reason, state="fulfilled", closed_at=clock.now(), **values
    )


def _unfinished(store: Store, id: str) -> Row | None:
    """Lock a request, and return its row if its fulfilment has started but not finished."""
    store.update(table, table.c.id == id, id=id)  # locks the row, so a second worker waits
    row = store.one(table, id, latest=True)
    return row if row and row.state == "in_review" and row.fulfilment_started_at else None


def _give_back(store: Store, row: Row) -> None:
    """Hand a request back to the DPO, when a later event means that its job cannot finish it."""
    requests.change(store, audit_log.SYSTEM, row, "halt", None, fulfilment_started_at=None)


def _export(id: str) -> None:
    with committing_transaction() as store:
        if (row := _unfinished(store, id)) is None:
            return
        owner = pseudonyms.get(store, row.subject_id)
        if (subject := current_owner(store, owner)) is None:
            _give_back(store, row)
            return
        size, expires_at = (
            export_files.write(store, row, owner, subject),
            clock.now() + export_files.LIFETIME,
        )
        _close(store, audit_log.SYSTEM, row, file_bytes=size, file_expires_at=expires_at)
        enqueue(store, "request.remove_file", at=expires_at, id=id)


def _erase(id: str) -> None:
    with committing_transaction() as store:
        row = _unfinished(store, id)
    if row is None:
        return
    erasure_run.run_erasure(row.erasure_id)
    with committing_transaction() as store:
        if (row := _unfinished(store, id)) is not None:
            done = erasures.select().where(
                erasures.c.id == row.erasure_id, erasures.c.stage == DONE
            )
            if store.rows(done):
                _close(store, audit_log.SYSTEM, row)
            else:
                erasure_run.undo_begin(store, row.erasure_id, was_requested=row.erasure_id != id)
                _give_back(store, row)


HANDLERS = {
    "request.export": Handler(_export),
    "request.erase": Handler(_erase, is_never_given_up=True),
    "request.remove_file": Handler(export_files.remove),
}
