"""Create an operator's request for access to an account.

The account's owner approves it. In an emergency, a colleague of the operator does so instead.
"""

import secrets
from dataclasses import asdict, dataclass, replace
from datetime import timedelta

from ..core import clock
from ..core.audit import audit_log, capabilities, second_approvals
from ..core.audit.audit_log import Actor
from ..core.crypto.keyring import get_keyring
from ..core.db.schema import support_grants as table
from ..core.db.schema import tickets
from ..core.db.store import Row, Store
from ..core.errors import Conflict, InvalidInput, NotFound
from ..core.identity import pseudonyms
from ..core.identity.subjects import Subject
from ..core.validators import checked_text
from ..personal_data.tenant_membership import own_row
from ..web.translations import gettext
from . import access_grants, accounts, operators
from .tickets import CLOSED

EMERGENCY = "support.break_glass"
MOST_MINUTES, MOST_EMERGENCY_MINUTES = 24 * 60, 30
MAX_REFERENCE = 200
REQUEST_LIFETIME = timedelta(hours=72)
APPROVAL_LIFETIME = timedelta(hours=1)


@dataclass(frozen=True)
class AccessRequest:
    reason: str
    minutes: int
    read_only: bool
    #: Exactly one of these is set: `ticket` is the id of one of the extension's tickets, and
    #: `reference` identifies a case in the app's own helpdesk.
    ticket: str | None
    reference: str | None


def request(
    store: Store, actor: Actor, user: Subject, wanted: AccessRequest, *, break_glass: bool
) -> Row:
    """Create a pending access grant, or an active one with `break_glass`, and return its row.

    With `break_glass`, raises `ApprovalRequired` until a colleague has approved the same request.
    """
    for capability in operators.required_capabilities(break_glass=break_glass):
        capabilities.require(store.runtime, actor, capability)
    wanted = _checked(wanted, MOST_EMERGENCY_MINUTES if break_glass else MOST_MINUTES)
    get_keyring(store)
    if user == actor.user:
        raise InvalidInput(gettext("This is your own account."))
    if wanted.ticket is not None:
        if accounts.find(store, tickets, wanted.ticket, user).state == CLOSED:
            raise Conflict(gettext("This ticket is closed."))
    elif user.kind != "user" or own_row(store, user) is None:
        raise NotFound(gettext("There is no such account."))
    if break_glass:
        second_approvals.require(store, _emergency(user, wanted), actor)

    owner, operator = pseudonyms.lock(store, user), actor.row(store)
    assert operator is not None
    same = (table.c.subject_id == owner.id) & (table.c.operator_id == operator.id)
    earlier = store.select(table).where(
        same, table.c.break_glass == break_glass, access_grants.is_open()
    )
    if store.rows(earlier, latest=True):
        raise Conflict(
            gettext("You have access to this account, or have asked for it. End that first.")
        )

    id, now = secrets.token_hex(16), clock.now()
    details = {"reason": wanted.reason, "reference": wanted.reference}
    row = {
        "id": id,
        "subject_id": owner.id,
        "operator_id": operator.id,
        "ticket_id": wanted.ticket,
        "state": access_grants.PENDING,
        "read_only": wanted.read_only,
        "break_glass": break_glass,
        "minutes": wanted.minutes,
        "details": accounts.encrypt_for_owner(store, owner, details, f"grant {id}"),
        "requested_at": now,
        "approved_at": now if break_glass else None,
        "expires_at": now
        + (timedelta(minutes=wanted.minutes) if break_glass else REQUEST_LIFETIME),
    }
    store.insert(table, [row])
    return access_grants.transition(
        store, id, owner, actor, "break_glass" if break_glass else "request"
    )


def _checked(wanted: AccessRequest, most: int) -> AccessRequest:
    if type(wanted.minutes) is not int or not 1 <= wanted.minutes <= most:
        raise InvalidInput(gettext("Ask for 1 to %(count)s minutes.", count=most))
    if not isinstance(wanted.read_only, bool):
        raise InvalidInput("read_only must be true or false.")
    if (wanted.ticket is None) == (wanted.reference is None):
        raise InvalidInput(gettext("Give either a ticket or a reference to another helpdesk."))
    if wanted.reference is not None:
        wanted = replace(
            wanted, reference=checked_text(wanted.reference, "a reference", MAX_REFERENCE)
        )
    return replace(wanted, reason=audit_log.checked_reason(wanted.reason))


def _emergency(user: Subject, wanted: AccessRequest) -> second_approvals.ApprovableAction:
    terms = {
        name: one for name, one in asdict(wanted).items() if name != "reason" and one is not None
    }
    return second_approvals.ApprovableAction(
        EMERGENCY,
        wanted.reason,
        operators.BREAK_GLASS,
        subject=user,
        details=terms,
        lifetime=APPROVAL_LIFETIME,
    )
