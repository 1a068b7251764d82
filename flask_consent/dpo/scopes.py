"""Publish and retire catalog keys from the console, which calls them "scopes".

A version that is published here asks for consent again only if `reconsent` is set.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import count, pairwise
from typing import Any

from ..catalog import actions, storage
from ..catalog.current import current_catalog
from ..catalog.model import COOKIE_PREFIX, Entry, Text, Version
from ..catalog.publish_plan import plan_draft
from ..catalog.word_diff import WordDiff
from ..core import clock
from ..core.audit import audit_log
from ..core.audit.audit_log import Actor
from ..core.db.store import Store
from ..core.errors import CatalogError, Conflict, InvalidInput
from ..ledger.version_diff import between
from ..web.translations import gettext
from . import deletion_approvals
from .statistics import load_statistics


@dataclass(frozen=True)
class Preview:
    #: The version that would be created. None if no text has changed.
    version: Version | None
    texts: list[Text]
    differences: WordDiff | None
    #: The number of people who would have to consent again.
    asked_again: int


def preview(store: Store, key: str, settings: Mapping[str, Any]) -> Preview:
    """Return what `publish` would do with these settings, without publishing anything."""
    _refuse_cookies(key)
    entries = current_catalog(store).entries
    before = entries.get(key)
    try:
        draft = actions.draft_for(store, key, _completed(before, settings))
        changed = plan_draft(entries, draft, clock.now()).changed
    except CatalogError as error:
        raise _as_input(error) from None
    known = len(before.versions) if before else 0
    version = next((one for entry in changed for one in entry.versions[known:]), None)
    differences = None
    if before and version and version.language in before.versions[-1].texts:
        differences = between(store, before, before.versions[-1], version, version.language)
    asked = load_statistics(store).holders(key) if version and version.reconsent else 0
    return Preview(version, list(draft.texts.values()), differences, asked)


def publish(
    store: Store, actor: Actor, key: str, settings: Mapping[str, Any], *, after: int | None = None
) -> Entry:
    """Publish a key's next version, and return the updated catalog entry.

    `after` is the number of versions that existed when the editor was opened. If the number has
    changed, `Conflict` is raised, so that someone else's version is not replaced unnoticed.
    """
    _refuse_cookies(key)
    current_catalog(store)
    if settings.get("reconsent") and preview(store, key, settings).version:
        change = {
            name: settings.get(name) for name in ("reconsent", "grace_days", "effective_from")
        }
        deletion_approvals.require_for_ending_grants(store, actor, key, change)
    storage.lock(store)
    before = storage.load(store, latest=True).get(key)
    if after not in (None, len(before.versions) if before else 0):
        raise Conflict(
            gettext("Someone else has published a version meanwhile. Read it, then preview again.")
        )
    try:
        actions.publish(store, key, _completed(before, settings))
    except CatalogError as error:
        raise _as_input(error) from None
    entry = storage.load(store, latest=True)[key]
    if entry != before:
        newest = entry.versions[-1]
        changes = {"version": {"old": before and before.versions[-1].label, "new": newest.label}}
        details = {"changes": changes, "reconsent": newest.reconsent}
        audit_log.write(store, [audit_log.Event("scope.publish", None, key, details)], actor)
    return entry


def retire(store: Store, actor: Actor, key: str) -> Entry:
    _refuse_cookies(key)
    if current_catalog(store)[key].retired_at is None:
        deletion_approvals.require_for_ending_grants(store, actor, key, {"retired": True})
        actions.retire(store, key)
        audit_log.write(store, [audit_log.Event("scope.retire", None, key)], actor)
    return storage.load(store, latest=True)[key]


def history(store: Store, entry: Entry) -> list[tuple[Version, WordDiff | None]]:
    """Return a key's versions, newest first, each with the diff of its canonical language."""
    later = [
        (new, between(store, entry, old, new, new.language) if new.language in old.texts else None)
        for old, new in pairwise(entry.versions)
    ]
    return [*reversed(later), (entry.versions[0], None)]


def _completed(entry: Entry | None, settings: Mapping[str, Any]) -> dict[str, Any]:
    """Fill in the default settings, and choose a version label if `reconsent` is set.

    A new label creates a version even if the text is unchanged, so people can always be asked
    again.
    """
    given = {"reconsent": False} | {name: one for name, one in settings.items() if one is not None}
    if entry and given["reconsent"] and "version" not in given:
        free = (str(n) for n in count(len(entry.versions) + 1) if not entry.labelled(str(n)))
        given["version"] = next(free)
    return given


def _refuse_cookies(key: str) -> None:
    if key.startswith(COOKIE_PREFIX):
        raise InvalidInput(gettext("Cookie categories are edited in the catalog file."))


def _as_input(error: CatalogError) -> InvalidInput:
    return InvalidInput(re.sub(r"^publish\(.*?\): ", "", str(error)))


def status(entry: Entry, version: Version) -> str:
    """Return a version's status: "active", "scheduled", "superseded" or "retired"."""
    now = clock.now()
    if version is entry.in_force(now):
        return "active"
    if entry.retired_at and version is entry.versions[-1]:
        return "retired"
    return "superseded" if version.has_started(now) or entry.is_cancelled(version) else "scheduled"
