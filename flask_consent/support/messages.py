"""The words of support's notices."""

from datetime import datetime

from ..core.db.schema import grants as grant_table
from ..core.db.schema import tickets as ticket_table
from ..core.db.store import Row, Store
from ..core.identity.subjects import Subject
from ..notifications.model import Wording
from ..web.formats import day_and_time, duration
from ..web.translations import later, say
from . import access_grants, tickets

#: As the account's owner is told of each move.
MOVE_TITLES = {
    "request": later("Support asks for access to your account"),
    "break_glass": later("Support has emergency access to your account"),
    "approve": later("You gave support access to your account"),
    "deny": later("You declined support's request for access"),
    "revoke": later("You ended support's access to your account"),
    "end": later("Support no longer needs access to your account"),
    "expire": later("The time for support's access has run out"),
}
_ANSWERS = {
    "approve": later("Your request for access was approved"),
    "deny": later("Your request for access was declined"),
    "revoke": later("Your access was revoked"),
}


def _access(store: Store, user: Subject, notice: Row) -> Wording | None:
    row, move = store.one(grant_table, notice.details["id"]), notice.details["move"]
    if row is None or (move == "request" and access_grants.state_of(row) != access_grants.PENDING):
        return None
    grant, title = access_grants.described(store, row), say(MOVE_TITLES[move])
    reason = say("Reason: %(reason)s", reason=grant.reason)
    scope = (
        say("They can look, and change nothing.")
        if grant.read_only
        else say("They can look, and make changes.")
    )
    if move == "request":
        news = say(
            "A support agent asks for %(duration)s. Nothing happens unless you approve.",
            duration=duration(grant.minutes),
        )
        return Wording(title, [news, scope, reason], say("Read and decide"), "/support")
    if move == "break_glass" and grant.state != access_grants.ACTIVE:
        title = say("Support had emergency access to your account")
    if move in ("approve", "break_glass"):
        paragraphs = [
            say("Access until %(time)s.", time=day_and_time(grant.expires_at)),
            scope,
            reason,
        ]
    else:
        paragraphs = [say("They have no access under this request."), reason]
    return Wording(title, paragraphs, say("See the details"), f"/support/access/{grant.id}")


def _answer(store: Store, operator: Subject, notice: Row) -> Wording:
    """It names nobody, since the operator's mailbox is beyond the reach of an erasure."""
    news = say("Your requests are listed at the support desk.")
    title = _ANSWERS[notice.details["move"]]
    return Wording(say(title), [news], say("Support desk"), "/support/desk")


def _reply(store: Store, user: Subject, notice: Row) -> Wording | None:
    row = store.one(ticket_table, notice.details["id"])
    if row is None:
        return None
    at = datetime.fromisoformat(notice.details["at"])
    replies = [one.text for one in tickets.thread(store, row) if one.from_support and one.at <= at]
    paragraphs = [
        tickets.described(store, row).title,
        *filter(None, "".join(replies[-1:]).split("\n")),
    ]
    return Wording(
        say("Support has replied"), paragraphs, say("Open the ticket"), f"/support/tickets/{row.id}"
    )


WORDINGS = {"support_access": _access, "support_answer": _answer, "support_reply": _reply}
