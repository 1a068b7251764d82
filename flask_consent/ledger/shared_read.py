"""The one read of the requester's decisions that the guards, the banner and the cookie merge share.

It lasts for one request, and any write of ours ends it. A check that the app itself asks for, such
as `has_consent`, always reads again.
"""

from collections.abc import Callable
from dataclasses import dataclass

from flask import has_request_context

from ..catalog.model import Catalog
from ..core.db.compiled_query import Rows
from ..core.db.store import Store
from ..core.db.transactions import read_transaction
from ..core.identity.subjects import THIS_VISITOR, Subject
from ..core.identity.tenants import current_tenant
from ..core.request_state import request_state
from ..core.runtime import Runtime
from ..web import visitor_session
from . import current_decisions


@dataclass(slots=True)
class SharedRead:
    """The catalog, and a subject's rows for all keys. Without a subject there are no rows."""

    subject: Subject | None
    tenant: str
    catalog: Catalog
    rows: Rows
    #: False if the app has consent calls that it has not committed yet.
    is_committed: bool
    #: Whether a guard made this read, before the view began.
    is_for_guards: bool = False


def read_once(ext: Runtime, subject: Subject) -> SharedRead:
    """Return the request's read for this subject, and make it if there is none."""
    if (known := _known(ext)) is not None and known.subject == subject:
        return known
    with read_transaction(ext) as store:
        return read(store, subject)


def read_for_guard(
    ext: Runtime, subject: Subject | None, is_before_view: Callable[[], bool]
) -> SharedRead:
    """Return the read of an earlier guard of the same route, or else make a new one."""
    known = _known(ext)
    if known and known.is_for_guards and subject in (known.subject, None) and is_before_view():
        return known
    with read_transaction(ext) as store:
        found = read(store, subject)
    found.is_for_guards = True
    return found


def read(store: Store, subject: Subject | None) -> SharedRead:
    """Read the subject's rows now, and keep them for the rest of the request."""
    known = visitor_session.resolve_visitor(store, subject) if subject is THIS_VISITOR else subject
    catalog, rows = current_decisions.fetch(store, known, None)
    found = SharedRead(subject, store.tenant, catalog, rows, not store.pending.holds_locks)
    request_state().shared_read = found if found.is_committed else None
    return found


def fetch(
    store: Store, subject: Subject | None, keys: tuple[str, ...] | None
) -> tuple[Catalog, Rows]:
    """Read like `current_decisions.fetch`, and keep the result if the cookie merge may need it.

    The rows may then be for more keys than were asked for.
    """
    if subject is not None and subject.kind == "user" and has_request_context():
        known: SharedRead | None = request_state().shared_read
        if known is None or known.subject == subject:
            found = read(store, subject)
            return found.catalog, found.rows
    return current_decisions.fetch(store, subject, keys)


def catalog_if_read(ext: Runtime) -> Catalog | None:
    """Return the current tenant's catalog, if this request has already checked its revision."""
    return known.catalog if has_request_context() and (known := _known(ext)) else None


def _known(ext: Runtime) -> SharedRead | None:
    known: SharedRead | None = request_state().shared_read
    return known if known and known.tenant == current_tenant(ext) else None
