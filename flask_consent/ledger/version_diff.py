"""The diff that is shown to someone who is asked to accept a new version."""

from ..catalog import storage
from ..catalog.model import Entry, Version
from ..catalog.word_diff import WordDiff, compare
from ..core.db.store import Store
from ..web.languages import wanted_languages
from .consent_state import ConsentState


def since_accepted(store: Store, state: ConsentState, key: str) -> WordDiff | None:
    """Return the diff from the version that the subject granted to the one in force, if any."""
    entry, held = state.catalog[key], state.decisions.get(key)
    current = entry.in_force(state.now)
    if not (current and held and held.action == "granted" and held.version_number < current.number):
        return None
    accepted = entry.version(held.version_number)
    wanted = (current.text_in(wanted_languages()).language, current.language)
    # An unchanged translation has an empty diff, so fall back to the canonical language.
    for language in (tag for tag in dict.fromkeys(wanted) if tag in accepted.texts):
        if (found := between(store, entry, accepted, current, language)).passages:
            return found
    return None


def between(store: Store, entry: Entry, old: Version, new: Version, language: str) -> WordDiff:
    """Return the diff of two versions of a key, in one language."""
    before, after = (_source(store, entry, one, language) for one in (old, new))
    return compare(before, after, language)


def _source(store: Store, entry: Entry, version: Version, language: str) -> str:
    if entry.kind == "document":
        unpublished = version.texts[language].markdown
        return unpublished or storage.markdown(store, entry.key, version, language)
    text = version.texts[language]
    return "\n\n".join([text.text, text.details, *(service.name for service in text.services)])
