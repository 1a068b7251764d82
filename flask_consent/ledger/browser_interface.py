"""The interface through which the ledger uses the browser's cookie. `cookies/` implements it."""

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
    #: Returns the current decisions, with this browser's cookie and GPC signal applied.
    read: Callable[
        [Store, Catalog, Subject, dict[str, CurrentDecision]], dict[str, CurrentDecision]
    ]
    #: Records cookie decisions, and makes the response set the cookie.
    write: Callable[[Store, Subject, Sequence[Decision]], list[Record]]
    #: Returns the visitor that the cookie names, unless the cookie belongs to an account.
    visitor: Callable[[Store], Subject | None]


def browser_of(store: Store, subject: Subject) -> Browser | None:
    """Return the `Browser` if `subject` is the person making this request, and otherwise None."""
    if has_request_context() and subject in (THIS_VISITOR, current_subject(store.runtime)):
        return store.runtime.part(Browser)
    return None
