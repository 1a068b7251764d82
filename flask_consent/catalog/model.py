"""The published catalog, and the one versioning rule that purposes, documents and cookies share."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import Literal

from ..core.errors import UnknownPurpose
from ..web.languages import best_match

#: A notice informs and takes no decision. Essential cookies are one.
Kind = Literal["purpose", "document", "cookies", "notice"]

COOKIE_PREFIX = "cookies."


@dataclass(frozen=True)
class Service:
    name: str
    provider: str = ""
    cookies: tuple[str, ...] = ()
    storage: tuple[str, ...] = ()
    duration: str = ""


@dataclass(frozen=True)
class Text:
    language: str
    title: str
    content_hash: str
    text: str = ""
    details: str = ""
    services: tuple[Service, ...] = ()
    #: A document's body, on its way to being published. Read it back with `storage.markdown`.
    markdown: str = field(default="", compare=False, repr=False)


@dataclass(frozen=True)
class Version:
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
    #: For a document from a repository.
    commit: str | None = None
    #: It restored the text in force, which called off the scheduled versions from this number on.
    cancels_from: int | None = None

    @property
    def starts_at(self) -> datetime:
        """A version that is dated in the past still binds nobody before it is published."""
        return max(self.effective_from, self.published_at)

    def has_started(self, now: datetime) -> bool:
        """One that started on publication has, even where this clock is behind the publisher's."""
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
    """What the catalog file has published for a key, as digests."""

    texts: str | None = None
    options: str | None = None
    version: int | None = None
    seen: tuple[str, ...] = ()


@dataclass(frozen=True)
class Entry:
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
        """After a revert two versions share a label, and a text. This is the newer one."""
        return next((v for v in reversed(self.versions) if v.label == label), None)

    def is_cancelled(self, version: Version) -> bool:
        later = self.versions[version.number :]
        return any(one.cancels_from and one.cancels_from <= version.number for one in later)

    def was_retired(self, at: datetime) -> bool:
        return (self.retired_at is not None and self.retired_at <= at) or any(
            start <= at < end for start, end in self.past_retirements
        )

    def in_force(self, now: datetime) -> Version | None:
        if self.retired_at is None:
            for version in reversed(self.versions):
                if version.has_started(now):
                    return version
        return None

    def shown(self, now: datetime) -> Version:
        """The version to name where there has to be one, even for a key that is not in force."""
        return self.in_force(now) or self.versions[-1]

    def deadline(self, granted: int, now: datetime) -> datetime | None:
        """When a grant of version `granted` stops counting, if a later one wants re-consent."""
        deadline = None
        for version in self.versions[granted:]:
            if version.reconsent and version.has_started(now) and not self.is_cancelled(version):
                # With no grace, the grant ends now, whatever this machine's clock says.
                ends = version.grace_ends_at if version.grace_ends_at > version.starts_at else now
                deadline = min(ends, deadline or ends)
        return deadline

    def as_of(self, at: datetime) -> "Entry":
        """The entry as it stood at a past moment."""
        published = tuple(version for version in self.versions if version.published_at <= at)
        retired_at = at if self.was_retired(at) else None
        # An imported decision can be older than the catalog, so the first version always counts.
        return Entry(self.key, self.kind, self.options, published or self.versions[:1], retired_at)


@dataclass(frozen=True)
class Controller:
    name: str = ""
    contact: str = ""
    language: str = "en"
    #: These three are for receipts.
    address: str = ""
    country: str = ""
    storage: str = ""


@dataclass(frozen=True)
class Catalog:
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
