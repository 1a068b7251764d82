"""What someone who is asked again has not seen."""

from ..catalog import storage
from ..catalog.model import Entry, Version
from ..catalog.word_diff import WordDiff, compare
from ..core.db.store import Store
from ..web.languages import wanted_languages
from .consent_state import ConsentState


def since_accepted(store: Store, state: ConsentState, key: str) -> WordDiff | None:
    """The version in force against the one that this subject granted, where those differ."""
    entry, held = state.catalog[key], state.decisions.get(key)
    current = entry.in_force(state.now)
    if not (current and held and held.action == "granted" and held.version_number < current.number):
        return None
    accepted = entry.version(held.version_number)
    wanted = (current.text_in(wanted_languages()).language, current.language)
    # A translation that was left as it was shows nothing, and then the original has to.
    for language in (tag for tag in dict.fromkeys(wanted) if tag in accepted.texts):
        if (found := between(store, entry, accepted, current, language)).passages:
            return found
    return None


def between(store: Store, entry: Entry, old: Version, new: Version, language: str) -> WordDiff:
    before, after = (_source(store, entry, one, language) for one in (old, new))
    return compare(before, after, language)


def _source(store: Store, entry: Entry, version: Version, language: str) -> str:
    if entry.kind == "document":
        unpublished = version.texts[language].markdown
        return unpublished or storage.markdown(store, entry.key, version, language)
    text = version.texts[language]
    return "\n\n".join([text.text, text.details, *(service.name for service in text.services)])
