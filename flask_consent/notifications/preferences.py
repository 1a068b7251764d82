"""Read and change which notification channels a person has turned off."""

from collections.abc import Collection, Mapping

from ..core.db.schema import preferences
from ..core.db.store import Store
from ..core.errors import InvalidInput, did_you_mean
from ..core.identity import pseudonyms
from ..core.identity.subjects import Subject
from ..core.runtime import Runtime

EMAIL, IN_APP = "email", "in_app"


def channels(ext: Runtime) -> list[str]:
    """Return the names of the built-in channels and of those that the app has added."""
    return list(dict.fromkeys([EMAIL, IN_APP, *ext.loaders.notifiers]))


def muted(store: Store, subject_ids: Collection[str]) -> dict[str, list[str]]:
    """Return the channels that are turned off, by subject id."""
    query = store.select(preferences).where(preferences.c.subject_id.in_(subject_ids))
    return {
        row.subject_id: row.muted
        for row in store.rows(query, latest=store.pending.snapshot_is_stale)
    }


def read(store: Store, user: Subject) -> dict[str, bool]:
    """Return whether each channel is on for the user.

    `push` is always included, so that an app can store this preference before it has a push
    notifier.
    """
    row = pseudonyms.find(store, user)
    off = muted(store, [row.id]).get(row.id, []) if row else []
    return {channel: channel not in off for channel in (*channels(store.runtime), "push")}


def change(store: Store, user: Subject, wishes: Mapping[str, bool]) -> dict[str, bool]:
    """Turn the channels named in `wishes` on or off, and return the state of all channels."""
    row = pseudonyms.lock(store, user)
    before = read(store, user)
    for channel, wish in wishes.items():
        if channel not in before:
            advice = did_you_mean(channel, before) or f"Use: {', '.join(before)}."
            raise InvalidInput(f"{channel!r} is not a channel. {advice}")
        if not isinstance(wish, bool):
            raise InvalidInput(f"{channel} must be true or false.")
    after = before | dict(wishes)
    off = [channel for channel, is_on in after.items() if not is_on]
    store.upsert(preferences, [{"subject_id": row.id, "muted": off}])
    return after
