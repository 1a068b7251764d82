"""The texts of the notifications about access grants and tickets."""

from datetime import datetime

from ..core.db.schema import support_grants as grant_table
from ..core.db.schema import tickets as ticket_table
from ..core.db.store import Row, Store
from ..core.identity.subjects import Subject
from ..notifications.model import NotificationText
from ..web.formats import day_and_time, duration
from ..web.translations import gettext, gettext_noop
from . import access_grants, tickets

#: For each move of an access grant, the title that the account's owner sees.
MOVE_TITLES = {
    "request": gettext_noop("Support asks for access to your account"),
    "break_glass": gettext_noop("Support has emergency access to your account"),
    "approve": gettext_noop("You gave support access to your account"),
    "deny": gettext_noop("You declined support's request for access"),
    "revoke": gettext_noop("You ended support's access to your account"),
    "end": gettext_noop("Support no longer needs access to your account"),
    "expire": gettext_noop("The time for support's access has run out"),
}
_ANSWERS = {
    "approve": gettext_noop("Your request for access was approved"),
    "deny": gettext_noop("Your request for access was declined"),
    "revoke": gettext_noop("Your access was revoked"),
}


def _access(store: Store, user: Subject, notice: Row) -> NotificationText | None:
    row, move = store.one(grant_table, notice.details["id"]), notice.details["move"]
    if row is None or (move == "request" and access_grants.state_of(row) != access_grants.PENDING):
        return None
    grant, title = access_grants.grant_from_row(store, row), gettext(MOVE_TITLES[move])
    reason = gettext("Reason: %(reason)s", reason=grant.reason)
    scope = (
        gettext("They can look, and change nothing.")
        if grant.read_only
        else gettext("They can look, and make changes.")
    )
    if move == "request":
        news = gettext(
            "A support agent asks for %(duration)s. Nothing happens unless you approve.",
            duration=duration(grant.minutes),
        )
        return NotificationText(
            title, [news, scope, reason], gettext("Read and decide"), "/support"
        )
    if move == "break_glass" and grant.state != access_grants.ACTIVE:
        title = gettext("Support had emergency access to your account")
    if move in ("approve", "break_glass"):
        paragraphs = [
            gettext("Access until %(time)s.", time=day_and_time(grant.expires_at)),
            scope,
            reason,
        ]
    else:
        paragraphs = [gettext("They have no access under this request."), reason]
    return NotificationText(
        title, paragraphs, gettext("See the details"), f"/support/access/{grant.id}"
    )


def _answer(store: Store, operator: Subject, notice: Row) -> NotificationText:
    """Return the text that tells an operator how the user answered.

    It does not name the user, because an erasure cannot delete mail from the operator's mailbox.
    """
    news = gettext("Your requests are listed at the support desk.")
    title = _ANSWERS[notice.details["move"]]
    return NotificationText(gettext(title), [news], gettext("Support desk"), "/support/desk")


def _reply(store: Store, user: Subject, notice: Row) -> NotificationText | None:
    row = store.one(ticket_table, notice.details["id"])
    if row is None:
        return None
    at = datetime.fromisoformat(notice.details["at"])
    replies = [one.text for one in tickets.thread(store, row) if one.from_support and one.at <= at]
    paragraphs = [
        tickets.ticket_from_row(store, row).title,
        *filter(None, "".join(replies[-1:]).split("\n")),
    ]
    return NotificationText(
        gettext("Support has replied"),
        paragraphs,
        gettext("Open the ticket"),
        f"/support/tickets/{row.id}",
    )


NOTIFICATION_TEXTS = {"support_access": _access, "support_answer": _answer, "support_reply": _reply}
