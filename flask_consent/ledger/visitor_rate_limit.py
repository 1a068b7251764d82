"""The rate limit on anonymous decisions. It never stops someone from only ending a grant."""

from collections.abc import Sequence

from flask import has_request_context

from ..core.db.store import Store
from ..core.identity.subjects import Subject
from ..web import rate_limit
from . import current_decisions
from .decisions import Decision


def enforce_rate_limit(
    store: Store, visitor: Subject | None, decisions: Sequence[Decision]
) -> None:
    """Count this write, and raise `TooManyRequests` if it is over the limit.

    Decisions that end a grant and add none are always allowed, because a grant can end only once.
    """
    over = rate_limit.count_write(store.runtime) if has_request_context() else None
    if over is None:
        return
    _, held = current_decisions.read(store, visitor)
    ends_a_grant = any(one.key in held and held[one.key].action == "granted" for one in decisions)
    if not ends_a_grant or any(one.action == "granted" for one in decisions):
        raise over
