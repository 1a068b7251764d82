"""Writing a publish plan to the database.

A plan is applied completely or not at all, by one publisher at a time. The work does not depend on
how many subjects are affected.
"""

from collections.abc import Callable, Mapping
from datetime import datetime

from .. import signals
from ..core import clock
from ..core.db.store import Store
from . import storage
from .model import Entry
from .publish_plan import Plan

#: An event for `Runtime.reactions`. It passes the `old` entry, or None, and the `new` one.
ENTRY_CHANGED = "entry changed"

Planner = Callable[[Mapping[str, Entry], datetime], Plan]


def apply_plan(store: Store, planner: Planner) -> tuple[dict[str, Entry], Plan]:
    """Apply the plan from `planner`. Return the entries as they were before, and the plan.

    If there are changes, `planner` runs a second time under the catalog's lock, with fresh entries.
    """
    before = storage.load(store)
    plan = planner(before, clock.now())
    if not plan.changed:
        return before, plan

    storage.lock(store)
    before = storage.load(store, latest=True)
    plan = planner(before, clock.now())
    storage.save(store, before, plan.changed)
    for entry in plan.changed:
        old = before.get(entry.key)
        for version in entry.versions[len(old.versions) if old else 0 :]:
            store.announce(
                signals.version_published,
                description=f"version {version.label} of {entry.key}",
                key=entry.key,
                version=version.label,
            )
        store.react(ENTRY_CHANGED, old=old, new=entry)
        if entry.retired_at and not (old and old.retired_at):
            store.announce(signals.key_retired, description=f"retiring {entry.key}", key=entry.key)
    return before, plan


def describe(before: Mapping[str, Entry], plan: Plan) -> list[str]:
    """Return one line of text for each change in the plan."""
    return [
        f"{entry.key}: {change}"
        for entry in plan.changed
        for change in _changes(before.get(entry.key), entry)
    ]


def _changes(old: Entry | None, new: Entry) -> list[str]:
    known = old.versions if old else ()
    changes = [
        f"{', '.join(added)} added to version {version.label}"
        for earlier, version in zip(known, new.versions, strict=False)
        if (added := sorted({*version.texts} - {*earlier.texts}))
    ]
    for version in new.versions[len(known) :]:
        when = f", from {version.starts_at:%Y-%m-%d}" * (version.starts_at > version.published_at)
        commit = f" (commit {version.commit[:7]})" if version.commit else ""
        changes.append(f"version {version.label}{commit}{when}{', asks again' * version.reconsent}")
        if version.cancels_from:
            changes.append(
                f"scheduled version {new.version(version.cancels_from).label} called off"
            )
    if old and old.options != new.options:
        changes.append("settings changed")
    if bool(new.retired_at) != bool(old and old.retired_at):
        changes.append("retired" if new.retired_at else "in use again")
    return changes
