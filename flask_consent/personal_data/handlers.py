"""Calling the functions that the app has registered for withdrawals and erasures."""

import inspect
from collections.abc import Callable

from ..core.db.store import Row, Store
from ..core.identity import pseudonyms
from ..core.identity.subjects import Subject
from ..core.identity.users import existing_users, user_subject
from ..core.runtime import Runtime


def call(ext: Runtime, handler: Callable[..., object], subject: Subject, more: object) -> None:
    """Call a handler with the subject, and also with `more` if it takes a second argument."""
    try:
        inspect.signature(handler).bind(subject, more)
        arguments: tuple[object, ...] = subject, more
    except TypeError:
        arguments = (subject,)
    ext.app.ensure_sync(handler)(*arguments)


def name_of(handler: Callable[..., object]) -> str:
    """Return a name for the handler that stays the same across deploys, for a job to store."""
    return f"{handler.__module__}.{getattr(handler, '__qualname__', type(handler).__name__)}"


def current_owner(store: Store, row: Row) -> Subject | None:
    """Return the subject that a pseudonym row stands for.

    Return None if they are erased, or if their id now belongs to another user.
    """
    who = pseudonyms.identity(store, row)
    if who is None or who.kind != "user":
        return who
    user = user_subject(store.runtime, who.name)
    return user if row.ref is not None or not existing_users(store.runtime, [user]) else None
