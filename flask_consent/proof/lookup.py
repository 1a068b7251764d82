"""One record with all that it refers to, and who may see that."""

from dataclasses import dataclass

from ..catalog import storage
from ..catalog.current import current_catalog
from ..catalog.display import Shown
from ..catalog.model import Controller, Entry
from ..core.audit import audit_log, capabilities
from ..core.db.schema import records
from ..core.db.store import Row, Store
from ..core.errors import NotFound
from ..core.identity import pseudonyms
from ..core.identity.subjects import Subject
from ..core.identity.users import current_subject
from ..ledger.records import Record, record_of
from ..personal_data.access_log import record_access
from ..web import visitor_session


@dataclass(frozen=True)
class Case:
    record: Record
    #: The record's keyed hash, in hexadecimal.
    chain_hash: str
    owner: Row
    #: None once they are erased.
    who: Subject | None
    entry: Entry
    #: None for an imported record that names no text.
    shown: Shown | None
    controller: Controller


def case(store: Store, record_id: str) -> Case:
    catalog = current_catalog(store)
    if (row := store.one(records, record_id)) is None:
        raise NotFound("There is no such record.")
    entry, shown = catalog[row.key], None
    if row.content_hash:
        version = entry.version(row.version_number)
        is_document = entry.kind == "document"
        body = storage.markdown(store, entry.key, version, row.language) if is_document else ""
        shown = Shown(entry, version, version.texts[row.language], body)
    owner = pseudonyms.get(store, row.subject_id)
    record = record_of(store, row, pseudonyms.own_key(store, owner))
    who = pseudonyms.identity(store, owner)
    return Case(record, row.hash.hex(), owner, who, entry, shown, catalog.controller)


def for_caller(store: Store, record_id: str) -> tuple[Case, bool]:
    """The case, and whether it is the caller's own. A look by staff is logged as an access."""
    app = store.runtime
    found = case(store, record_id)
    caller = visitor_session.known_as(store, current_subject(app))
    row = pseudonyms.find(store, caller) if caller else None
    if row is not None and row.id in (found.owner.id, found.owner.account_id):
        return found, True
    if not capabilities.holds(app, audit_log.current_actor(app), capabilities.DPO_READ):
        raise NotFound("There is no such record.")
    if subject := pseudonyms.reachable(store, found.owner):
        record_access([subject], "read", "proof", None, None)
    return found, False
