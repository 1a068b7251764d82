"""The words of the notices to guardians and to their wards."""

from ..catalog.current import current_catalog
from ..catalog.display import show
from ..core.db.store import Row, Store
from ..core.identity.profiles import profile_of
from ..core.identity.subjects import Subject
from ..notifications.model import Wording
from ..web import signed_links
from ..web.formats import day, listed
from ..web.translations import page_language, say
from . import guardian_approvals, guardian_requests

_LONGEST_NAME = 60


def _request(store: Store, subject: Subject, notice: Row) -> Wording | None:
    found = guardian_requests.find(store, notice.details["ward"], notice.details["id"])
    if found is None:
        return None
    (request, minor), catalog = found, current_catalog(store)
    # The minor chose this name, and it goes to a stranger.
    name = " ".join(str(profile_of(store.runtime, minor).name or "").split())[:_LONGEST_NAME]
    titles = listed([show(catalog[key]).text.title for key in request.wanted], page_language())
    paragraphs = [
        say(
            "%(name)s named you as their parent or guardian, and asks you to approve: %(data)s.",
            name=name or say("A young person"),
            data=titles,
        ),
        say("The link works once, until %(date)s.", date=day(request.expires_at)),
        say("If this means nothing to you, ignore this message."),
    ]
    path = signed_links.path(store, signed_links.GUARDIAN, request.subject_id, request.id)
    return Wording(
        say("A request for your approval"), paragraphs, say("Read and decide"), path, True
    )


def _answered(store: Store, subject: Subject, notice: Row) -> Wording:
    news = say("You can see their answer in the privacy centre.")
    return Wording(say("Your guardian has answered"), [news], say("Privacy centre"), "/")


def _came_of_age(store: Store, subject: Subject, notice: Row) -> Wording | None:
    if not guardian_approvals.unconfirmed(store, subject):
        return None
    news = say("You now decide for yourself. Confirm or withdraw what your guardian approved.")
    return Wording(say("Please confirm your choices"), [news], say("Privacy centre"), "/")


WORDINGS = {
    "guardian_request": _request,
    "guardian_answered": _answered,
    "came_of_age": _came_of_age,
}
