"""The words of each notice. They are chosen at delivery, so one that is out of date is dropped."""

from datetime import datetime

from ..catalog.display import show
from ..core.db.store import Row, Store
from ..core.identity.subjects import Subject
from ..ledger.consent_state import position
from ..notifications.model import Wording
from ..web import markdown
from ..web.formats import day
from ..web.translations import say


def _reconsent(store: Store, subject: Subject, notice: Row) -> Wording | None:
    key = notice.details["key"]
    now = position(store, subject, (key,))
    status, shown = now.status(key), show(now.catalog[key])
    has_ended = notice.kind == "reconsent_ended"
    if (
        status.state != ("outdated" if has_ended else "grace")
        or now.held[key].version_number >= notice.details["number"]
    ):
        return None
    title = shown.text.title
    if status.grace_ends_at is None:
        heading = say("Please review: %(title)s", title=title)
        news = say("There is a new version, and your earlier answer no longer applies.")
    else:
        if notice.kind == "reconsent_reminder":
            heading = say("Reminder: %(title)s", title=title)
        else:
            heading = say("New version: %(title)s", title=title)
        news = say(
            "There is a new version. Review it by %(date)s to keep your access.",
            date=day(status.grace_ends_at),
        )
    changes = [words for _, words in markdown.blocks(shown.changes)]
    return Wording(heading, [news, *changes], say("Read and decide"), f"/documents/{key}", key=key)


def _withdrawn(store: Store, subject: Subject, notice: Row) -> Wording | None:
    key, at = notice.details["key"], datetime.fromisoformat(notice.details["at"])
    now = position(store, subject, (key,))
    if now.state(key) not in ("withdrawn", "refused"):
        return None
    heading = say("Consent withdrawn: %(title)s", title=show(now.catalog[key]).text.title)
    news = say("Your consent was withdrawn on %(date)s. You need do nothing more.", date=day(at))
    return Wording(heading, [news], say("Privacy centre"), "/")


def _expiring(store: Store, subject: Subject, notice: Row) -> Wording | None:
    key, at = notice.details["key"], datetime.fromisoformat(notice.details["at"])
    now = position(store, subject, (key,))
    status = now.status(key)
    if not (status.granted and status.expires_at and status.at == at):
        return None
    heading = say("Reminder: %(title)s", title=show(now.catalog[key]).text.title)
    news = say(
        "Your consent ends on %(date)s. Renew it, or do nothing to let it end.",
        date=day(status.expires_at),
    )
    return Wording(heading, [news], say("Read and decide"), f"/documents/{key}", key=key)


WORDINGS = {
    **dict.fromkeys(("reconsent_changed", "reconsent_reminder", "reconsent_ended"), _reconsent),
    "withdrawn": _withdrawn,
    "expiring": _expiring,
}
