"""The texts of the notifications to guardians and minors."""

from ..catalog.current import current_catalog
from ..catalog.display import text_for_display
from ..core.db.store import Row, Store
from ..core.identity.profiles import profile_of
from ..core.identity.subjects import Subject
from ..notifications.model import NotificationText
from ..web import signed_links
from ..web.formats import day, listed
from ..web.translations import gettext, page_language
from . import guardian_approvals, guardian_requests

_LONGEST_NAME = 60


def _request(store: Store, subject: Subject, notice: Row) -> NotificationText | None:
    found = guardian_requests.find(store, notice.details["ward"], notice.details["id"])
    if found is None:
        return None
    (request, minor), catalog = found, current_catalog(store)
    # Limit the name to one short line: the minor chose it, and it may be mailed to a stranger.
    name = " ".join(str(profile_of(store.runtime, minor).name or "").split())[:_LONGEST_NAME]
    titles = listed(
        [text_for_display(catalog[key]).text.title for key in request.wanted], page_language()
    )
    paragraphs = [
        gettext(
            "%(name)s named you as their parent or guardian, and asks you to approve: %(data)s.",
            name=name or gettext("A young person"),
            data=titles,
        ),
        gettext("The link works once, until %(date)s.", date=day(request.expires_at)),
        gettext("If this means nothing to you, ignore this message."),
    ]
    path = signed_links.path(store, signed_links.GUARDIAN, request.subject_id, request.id)
    return NotificationText(
        gettext("A request for your approval"), paragraphs, gettext("Read and decide"), path, True
    )


def _answered(store: Store, subject: Subject, notice: Row) -> NotificationText:
    news = gettext("You can see their answer in the privacy centre.")
    return NotificationText(
        gettext("Your guardian has answered"), [news], gettext("Privacy centre"), "/"
    )


def _came_of_age(store: Store, subject: Subject, notice: Row) -> NotificationText | None:
    if not guardian_approvals.unconfirmed_keys(store, subject):
        return None
    news = gettext("You now decide for yourself. Confirm or withdraw what your guardian approved.")
    return NotificationText(
        gettext("Please confirm your choices"), [news], gettext("Privacy centre"), "/"
    )


NOTIFICATION_TEXTS = {
    "guardian_request": _request,
    "guardian_answered": _answered,
    "came_of_age": _came_of_age,
}
