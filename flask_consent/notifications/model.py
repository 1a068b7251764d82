"""A notice as it is stored, as a feature words it, and as a channel receives it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from ..core.db.store import Row, Store
from ..core.identity.profiles import Profile
from ..core.identity.subjects import Subject


@dataclass(frozen=True)
class NewNotification:
    subject_id: str
    kind: str
    #: A subject is told once of each occasion.
    occasion: str
    #: Keys and version numbers: nothing personal.
    details: Mapping[str, Any]
    #: Required by law, and so sent whatever the person's preferences.
    required: bool = False
    in_app: bool = True


@dataclass(frozen=True)
class NotificationText:
    title: str
    paragraphs: list[str]
    #: The label of the link, and its path under `CONSENT_URL_PREFIX`.
    action: str
    path: str
    #: The path is a credential of its own, and the notice is no use without it.
    is_signed: bool = False
    #: The key that the link is for deciding on.
    key: str | None = None


@dataclass(frozen=True)
class NotificationTexts:
    """By kind: words a stored notice, or returns None where events have overtaken it."""

    by_kind: Mapping[str, Callable[[Store, Subject, Row], NotificationText | None]]


@dataclass(frozen=True)
class Notification:
    """What a `notifier` receives, in the person's language."""

    #: The same on each attempt, so that a channel can drop a repeat.
    id: str
    kind: str
    subject: Subject
    profile: Profile = field(repr=False)
    language: str
    title: str
    text: str = field(repr=False)
    html: str = field(repr=False)
    #: None unless `CONSENT_BASE_URL` or `SERVER_NAME` is set.
    url: str | None
    required: bool
