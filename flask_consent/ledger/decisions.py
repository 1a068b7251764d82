"""Building decisions: each is validated and tied to a text before anything is written."""

from collections.abc import Mapping
from datetime import datetime, timedelta
from typing import Any, NamedTuple

from ..catalog.model import Entry, Version
from ..core import clock
from ..core.errors import InvalidInput, StaleVersion, did_you_mean
from ..core.runtime import runtime
from ..web.languages import best_match, normalize, wanted_languages
from . import evidence
from .records import METHODS, Action, Evidence


class Decision(NamedTuple):
    """A grant, refusal or withdrawal that has not been written to the ledger yet."""

    key: str
    action: Action
    version: str
    version_number: int
    language: str
    content_hash: str
    method: str
    evidence: Evidence
    #: When the subject decided, if that was before now.
    at: datetime | None = None
    expires_at: datetime | None = None
    #: How long the decision lasts. Used only if `expires_at` is not given.
    lasts: timedelta | None = None
    #: Record this as a withdrawal if it ends a grant, and otherwise as a refusal.
    either_no: bool = False
    #: An idempotency key. Decisions with the same value, subject and catalog key share one record.
    once: str | None = None
    imported: bool = False
    #: The ids of the services that a no to a cookie category still allows.
    services: tuple[str, ...] = ()

    @property
    def allows_something(self) -> bool:
        return self.action == "granted" or bool(self.services)


def build_decision(
    entry: Entry,
    action: Action,
    *,
    version: str | int | None = None,
    language: str | None = None,
    content_hash: str | None = None,
    method: str = "web",
    expires_at: datetime | None = None,
    metadata: Mapping[str, Any] | None = None,
    recorded_by: str | None = None,
) -> Decision:
    """Validate the arguments and build a `Decision`, with evidence from the current request.

    A grant raises `StaleVersion` unless it is for the text in force. A refusal or a withdrawal is
    never stale.
    """
    if entry.kind == "notice":
        raise InvalidInput(f"{entry.key!r} only informs, so it takes no decision.")
    checked_method(method)
    if language is not None and normalize(language) is None:
        raise InvalidInput(f"{language!r} is not a language. Use a tag such as es or pt-BR.")
    now = clock.now()
    if expires_at is not None and clock.aware(expires_at, "expires_at") <= now:
        raise InvalidInput("expires_at has already passed.")

    label = None if version is None else str(version)
    if action == "granted":
        named = _in_force(entry, label, now)
    else:
        named = entry.labelled(label or "") or entry.shown(now)
    wanted = [normalize(language) or ""] if language else wanted_languages()
    text = named.texts[best_match(wanted, named.texts) or named.language]
    if action == "granted" and content_hash not in (None, text.content_hash):
        raise StaleVersion(entry.key, f"the hash is not that of the {text.language} text in force")
    return Decision(
        key=entry.key,
        action=action,
        version=named.label,
        version_number=named.number,
        language=text.language,
        content_hash=text.content_hash,
        method=method,
        evidence=evidence.gather(metadata, recorded_by),
        expires_at=expires_at and clock.aware(expires_at, "expires_at"),
        lasts=lifetime(entry, action),
    )


def build_refusal(entry: Entry, **details: Any) -> Decision:
    """Build a refusal that is recorded as a withdrawal if it ends a grant.

    Use it where the user interface has only one way to say no.
    """
    return build_decision(entry, "refused", **details)._replace(either_no=True)


def checked_method(method: str) -> str:
    if method not in METHODS:
        advice = did_you_mean(method, METHODS) or f"Use one of: {', '.join(METHODS)}."
        raise InvalidInput(f"{method!r} is not a method. {advice}")
    return method


def _in_force(entry: Entry, label: str | None, now: datetime) -> Version:
    current = entry.in_force(now)
    if current is None:
        reason = "it is retired" if entry.retired_at else "no version is in force yet"
        raise StaleVersion(entry.key, reason)
    if label not in (None, current.label):
        raise StaleVersion(entry.key, f"version {current.label!r} is in force, not {label!r}")
    return current


def lifetime(entry: Entry, action: Action) -> timedelta | None:
    """Return how long a decision on this key lasts, or None if it does not expire."""
    if entry.is_cookie_category:  # a refusal is remembered as long as a grant
        return timedelta(days=runtime().settings.cookie_days)
    days = entry.options.expires_days if action == "granted" else None
    return timedelta(days=days) if days else None
