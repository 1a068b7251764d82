"""The forms of a notification: as it is stored, as text, and as a channel receives it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from ..core.db.store import Row, Store
from ..core.identity.profiles import Profile
from ..core.identity.subjects import Subject


@dataclass(frozen=True)
class NewNotification:
    """A notification to pass to `delivery.notify`. Its text is chosen later, at delivery."""

    subject_id: str
    kind: str
    #: Idempotency key. A subject gets only one notification for each kind and occasion.
    occasion: str
    #: Values such as catalog keys and version numbers. It must not contain personal data.
    details: Mapping[str, Any]
    #: True if the law requires it. It is then sent whatever the person's preferences are.
    required: bool = False
    in_app: bool = True


@dataclass(frozen=True)
class NotificationText:
    """The translated text of a notification, and its link."""

    title: str
    paragraphs: list[str]
    #: The label of the link, and its path under `CONSENT_URL_PREFIX`.
    action: str
    path: str
    #: True if the path is a signed link, which is a credential. The notification is useless without
    #: that link.
    is_signed: bool = False
    #: The catalog key on which the link asks the person to decide, if any.
    key: str | None = None


@dataclass(frozen=True)
class NotificationTexts:
    """For each kind of notification, the function that returns the text for a stored one.

    The function returns None if later events have made the notification obsolete.
    """

    by_kind: Mapping[str, Callable[[Store, Subject, Row], NotificationText | None]]


@dataclass(frozen=True)
class Notification:
    """A message for one person, in their language. Your `notifier` function receives it."""

    #: Stays the same when a delivery is retried, so you can use it to drop duplicates.
    id: str
    #: What the notification is about, such as "withdrawn" or "support_reply".
    kind: str
    #: The person to notify.
    subject: Subject
    #: The person's profile, with details such as their name and email address.
    profile: Profile = field(repr=False)
    #: The language tag of `title`, `text` and `html`.
    language: str
    #: A one-line heading, suitable as the subject of an email.
    title: str
    #: The body as plain text.
    text: str = field(repr=False)
    #: The body as HTML.
    html: str = field(repr=False)
    #: The absolute URL of the page where the person can read more or decide. None if neither
    #: `CONSENT_BASE_URL` nor `SERVER_NAME` is set, or if the person has no account and there is no
    #: page that they could use.
    url: str | None
    #: True if it is delivered even on channels that the person has turned off, for example because
    #: the law requires it.
    required: bool
