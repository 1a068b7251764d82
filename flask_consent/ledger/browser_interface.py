"""The part that a browser's cookie plays in cookie choices. `cookies/` provides it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from flask import has_request_context

from ..catalog.model import Catalog
from ..core.db.store import Store
from ..core.identity.subjects import THIS_VISITOR, Subject
from ..core.identity.users import current_subject
from .current_decisions import CurrentDecision
from .decisions import Decision
from .records import Record


@dataclass(frozen=True)
class Browser:
    #: The standing decisions, with this browser's own choices and signals applied.
    read: Callable[
        [Store, Catalog, Subject, dict[str, CurrentDecision]], dict[str, CurrentDecision]
    ]
    #: Records cookie decisions, and has the response set the cookie.
    write: Callable[[Store, Subject, Sequence[Decision]], list[Record]]
    #: The visitor that this browser's cookie names, unless the cookie is an account's.
    visitor: Callable[[Store], Subject | None]


def browser_of(store: Store, subject: Subject) -> Browser | None:
    """The browser has a say only about the person who is using it."""
    if has_request_context() and subject in (THIS_VISITOR, current_subject(store.runtime)):
        return store.runtime.part(Browser)
    return None
