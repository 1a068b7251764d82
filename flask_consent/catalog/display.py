"""Choosing the text that a page shows, and the checkbox value that identifies that text."""

from collections.abc import Sequence
from dataclasses import dataclass

from ..core import clock
from ..core.db.store import Store
from ..web.languages import wanted_languages
from . import storage
from .model import Catalog, Entry, Text, Version


@dataclass(frozen=True)
class DisplayedText:
    """One version of a key, in the language chosen for the reader."""

    entry: Entry
    version: Version
    text: Text
    #: A document's body. Empty unless `text_for_display` was given `body_from`.
    markdown: str = ""

    @property
    def key(self) -> str:
        return self.entry.key

    @property
    def changes(self) -> str:
        return self.version.changes_in([self.text.language])

    @property
    def box_value(self) -> str:
        """The value of this text's checkbox. `parse_checkbox_value` reads it back."""
        return f"{self.version.label}:{self.text.language}:{self.text.content_hash}"


def text_for_display(
    entry: Entry, version: Version | None = None, *, body_from: Store | None = None
) -> DisplayedText:
    """Return the text in the reader's language. The default version is the one in force.

    Pass a store as `body_from` to load a document's body too.
    """
    version = version or entry.shown(clock.now())
    text = version.text_in(wanted_languages())
    if body_from is None or entry.kind != "document":
        return DisplayedText(entry, version, text)
    return DisplayedText(
        entry, version, text, storage.markdown(body_from, entry.key, version, text.language)
    )


def parse_checkbox_value(box_value: str) -> tuple[str, str, str] | None:
    """Return the version label, language and hash in a checkbox's value, or None if malformed."""
    match box_value.rsplit(":", 2):
        case [label, language, content_hash] if label and language and content_hash:
            return label, language, content_hash
    return None


def related_policy(catalog: Catalog, asked: Sequence[Entry]) -> DisplayedText | None:
    """Return the privacy policy to link to, if `asked` has a purpose and not the policy itself."""
    policy = catalog.privacy_policy(clock.now())
    is_wanted = policy not in asked and any(entry.kind == "purpose" for entry in asked)
    return text_for_display(policy) if policy and is_wanted else None
