"""The texts of the notifications about new versions, withdrawals and expiring grants.

A text is chosen at delivery, so that a notification that has become obsolete can be dropped.
"""

from datetime import datetime

from ..catalog.display import text_for_display
from ..core.db.store import Row, Store
from ..core.identity.subjects import Subject
from ..ledger.consent_state import load_consent_state
from ..notifications.model import NotificationText
from ..web import markdown
from ..web.formats import day
from ..web.translations import gettext


def _reconsent(store: Store, subject: Subject, notice: Row) -> NotificationText | None:
    key = notice.details["key"]
    state = load_consent_state(store, subject, (key,))
    status, shown = state.status(key), text_for_display(state.catalog[key])
    has_ended = notice.kind == "reconsent_ended"
    if (
        status.state != ("outdated" if has_ended else "grace")
        or state.decisions[key].version_number >= notice.details["number"]
    ):
        return None
    title = shown.text.title
    if status.grace_ends_at is None:
        heading = gettext("Please review: %(title)s", title=title)
        news = gettext("There is a new version, and your earlier answer no longer applies.")
    else:
        if notice.kind == "reconsent_reminder":
            heading = gettext("Reminder: %(title)s", title=title)
        else:
            heading = gettext("New version: %(title)s", title=title)
        news = gettext(
            "There is a new version. Review it by %(date)s to keep your access.",
            date=day(status.grace_ends_at),
        )
    changes = [words for _, words in markdown.blocks(shown.changes)]
    return NotificationText(
        heading, [news, *changes], gettext("Read and decide"), f"/documents/{key}", key=key
    )


def _withdrawn(store: Store, subject: Subject, notice: Row) -> NotificationText | None:
    key, at = notice.details["key"], datetime.fromisoformat(notice.details["at"])
    state = load_consent_state(store, subject, (key,))
    if state.state_of(key) not in ("withdrawn", "refused"):
        return None
    heading = gettext(
        "Consent withdrawn: %(title)s", title=text_for_display(state.catalog[key]).text.title
    )
    news = gettext(
        "Your consent was withdrawn on %(date)s. You need do nothing more.", date=day(at)
    )
    return NotificationText(heading, [news], gettext("Privacy centre"), "/")


def _expiring(store: Store, subject: Subject, notice: Row) -> NotificationText | None:
    key, at = notice.details["key"], datetime.fromisoformat(notice.details["at"])
    state = load_consent_state(store, subject, (key,))
    status = state.status(key)
    if not (status.granted and status.expires_at and status.at == at):
        return None
    heading = gettext("Reminder: %(title)s", title=text_for_display(state.catalog[key]).text.title)
    news = gettext(
        "Your consent ends on %(date)s. Renew it, or do nothing to let it end.",
        date=day(status.expires_at),
    )
    return NotificationText(
        heading, [news], gettext("Read and decide"), f"/documents/{key}", key=key
    )


NOTIFICATION_TEXTS = {
    **dict.fromkeys(("reconsent_changed", "reconsent_reminder", "reconsent_ended"), _reconsent),
    "withdrawn": _withdrawn,
    "expiring": _expiring,
}
