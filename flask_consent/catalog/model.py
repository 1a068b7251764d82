"""The published catalog, and the one versioning rule that purposes, documents and cookies share."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import Literal

from ..core.errors import UnknownPurpose
from ..web.languages import best_match

#: A notice only informs, and takes no decision. The essential cookie category is a notice.
Kind = Literal["purpose", "document", "cookies", "notice"]

COOKIE_PREFIX = "cookies."


@dataclass(frozen=True)
class Service:
    """A service in a cookie category, with the cookies and browser storage that it uses."""

    name: str
    provider: str = ""
    cookies: tuple[str, ...] = ()
    storage: tuple[str, ...] = ()
    duration: str = ""


@dataclass(frozen=True)
class Text:
    """The wording of one version in one language."""

    language: str
    title: str
    content_hash: str
    text: str = ""
    details: str = ""
    services: tuple[Service, ...] = ()
    #: A document's body, set only until it is published. After that, use `storage.markdown`.
    markdown: str = field(default="", compare=False, repr=False)


@dataclass(frozen=True)
class Version:
    """One published version of a key, with its texts by language."""

    number: int
    label: str
    #: The canonical language, which prevails over the translations.
    language: str
    published_at: datetime
    effective_from: datetime
    reconsent: bool
    grace_ends_at: datetime
    changes: Mapping[str, str]
    texts: Mapping[str, Text]
    #: The commit id, for a document from a repository.
    commit: str | None = None
    #: Set if this version restored the text in force. The scheduled versions from this number up to
    #: this version are then cancelled.
    cancels_from: int | None = None

    @property
    def starts_at(self) -> datetime:
        """When the version takes effect. A date in the past counts only from publication."""
        return max(self.effective_from, self.published_at)

    def has_started(self, now: datetime) -> bool:
        """Return whether the version has taken effect.

        One that took effect on publication always has, even if `now` is behind the publisher's
        clock.
        """
        return self.effective_from <= now or self.effective_from <= self.published_at

    @property
    def canonical(self) -> Text:
        return self.texts[self.language]

    def text_in(self, wanted: list[str]) -> Text:
        return self.texts[best_match(wanted, self.texts) or self.language]

    def changes_in(self, wanted: list[str]) -> str:
        return self.changes.get(best_match(wanted, self.changes) or self.language, "")


@dataclass(frozen=True)
class Options:
    """A key's settings. Unlike its texts, they can change without a new version."""

    category: str | None = None
    expires_days: int | None = None
    on_withdraw: str = "stop"
    type: str | None = None
    required: bool = False
    full_text: bool = True


@dataclass(frozen=True)
class Source:
    """What the catalog file has published for a key, as digests of the texts and options."""

    texts: str | None = None
    options: str | None = None
    #: The number of the version that holds the file's texts.
    version: int | None = None
    #: Every digest published from the file, so that an old worker's file can be recognised.
    seen: tuple[str, ...] = ()


@dataclass(frozen=True)
class Entry:
    """One key of the catalog, with its options and all its versions."""

    key: str
    kind: Kind
    options: Options
    #: Oldest first, and numbered from 1.
    versions: tuple[Version, ...] = ()
    retired_at: datetime | None = None
    past_retirements: tuple[tuple[datetime, datetime], ...] = ()
    source: Source = Source()

    @property
    def is_cookie_category(self) -> bool:
        return self.key.startswith(COOKIE_PREFIX)

    @property
    def category_name(self) -> str:
        return self.key.removeprefix(COOKIE_PREFIX)

    def version(self, number: int) -> Version:
        return self.versions[number - 1]

    def labelled(self, label: str) -> Version | None:
        """Return the newest version with this label, or None.

        After a revert, two versions have the same label and text.
        """
        return next((v for v in reversed(self.versions) if v.label == label), None)

    def is_cancelled(self, version: Version) -> bool:
        """Return whether a later version cancelled this one while it was scheduled."""
        later = self.versions[version.number :]
        return any(one.cancels_from and one.cancels_from <= version.number for one in later)

    def was_retired(self, at: datetime) -> bool:
        return (self.retired_at is not None and self.retired_at <= at) or any(
            start <= at < end for start, end in self.past_retirements
        )

    def in_force(self, now: datetime) -> Version | None:
        """Return the newest version that has taken effect. A retired key has none."""
        if self.retired_at is None:
            for version in reversed(self.versions):
                if version.has_started(now):
                    return version
        return None

    def shown(self, now: datetime) -> Version:
        """Return the version in force or, if there is none, the newest version."""
        return self.in_force(now) or self.versions[-1]

    def deadline(self, granted: int, now: datetime) -> datetime | None:
        """Return when a grant of version number `granted` stops counting.

        Return None if no later version that has taken effect asks for consent again.
        """
        deadline = None
        for version in self.versions[granted:]:
            if version.reconsent and version.has_started(now) and not self.is_cancelled(version):
                # Without a grace period, the grant ends now, whatever this machine's clock says.
                ends = version.grace_ends_at if version.grace_ends_at > version.starts_at else now
                deadline = min(ends, deadline or ends)
        return deadline

    def as_of(self, at: datetime) -> "Entry":
        """Return the entry as it was at a past moment."""
        published = tuple(version for version in self.versions if version.published_at <= at)
        retired_at = at if self.was_retired(at) else None
        # An imported decision can be older than the catalog, so the first version always counts.
        return Entry(self.key, self.kind, self.options, published or self.versions[:1], retired_at)


@dataclass(frozen=True)
class Controller:
    """The data controller, from the `[controller]` table of the catalog file."""

    name: str = ""
    contact: str = ""
    language: str = "en"
    #: `address`, `country` and `storage` are used in receipts.
    address: str = ""
    country: str = ""
    storage: str = ""


@dataclass(frozen=True)
class Catalog:
    """All entries of one tenant at one revision. Looking up an unknown key raises an error."""

    revision: str | None
    entries: Mapping[str, Entry]
    controller: Controller = Controller()

    def __getitem__(self, key: str) -> Entry:
        try:
            return self.entries[key]
        except KeyError:
            raise UnknownPurpose(key, self.entries) from None

    def __iter__(self) -> Iterator[Entry]:
        return iter(self.entries.values())

    def in_force(self, now: datetime) -> list[Entry]:
        return [entry for entry in self if entry.in_force(now)]

    def required_documents(self, now: datetime) -> list[str]:
        return [entry.key for entry in self if entry.options.required and entry.in_force(now)]

    def privacy_policy(self, now: datetime) -> Entry | None:
        return next(
            (one for one in self.in_force(now) if one.options.type == "privacy_policy"), None
        )

    def cookie_categories(self, now: datetime) -> list[Entry]:
        return [entry for entry in self if entry.is_cookie_category and entry.in_force(now)]
