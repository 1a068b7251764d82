"""Loading a record with everything that it refers to, and checking who may see it."""

from dataclasses import dataclass

from ..catalog import storage
from ..catalog.current import current_catalog
from ..catalog.display import DisplayedText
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
class RecordDetails:
    """A record with its subject, the text that was shown and the controller."""

    record: Record
    #: The record's keyed hash, in hexadecimal.
    chain_hash: str
    owner: Row
    #: The subject, or None once they are erased.
    who: Subject | None
    entry: Entry
    #: The text that was shown, or None for an imported record that names no text.
    shown: DisplayedText | None
    controller: Controller


def load_record_details(store: Store, record_id: str) -> RecordDetails:
    catalog = current_catalog(store)
    if (row := store.one(records, record_id)) is None:
        raise NotFound("There is no such record.")
    entry, shown = catalog[row.key], None
    if row.content_hash:
        version = entry.version(row.version_number)
        is_document = entry.kind == "document"
        body = storage.markdown(store, entry.key, version, row.language) if is_document else ""
        shown = DisplayedText(entry, version, version.texts[row.language], body)
    owner = pseudonyms.get(store, row.subject_id)
    record = record_of(store, row, pseudonyms.encryption_key(store, owner))
    who = pseudonyms.identity(store, owner)
    return RecordDetails(record, row.hash.hex(), owner, who, entry, shown, catalog.controller)


def for_caller(store: Store, record_id: str) -> tuple[RecordDetails, bool]:
    """Return a record's details, and whether the record is the caller's own.

    Staff with `gdpr:dpo:read` may see any record, which is logged as an access. Anyone else gets
    `NotFound` for a record that is not theirs.
    """
    ext = store.runtime
    found = load_record_details(store, record_id)
    caller = visitor_session.resolve_visitor(store, current_subject(ext))
    row = pseudonyms.find(store, caller) if caller else None
    if row is not None and row.id in (found.owner.id, found.owner.account_id):
        return found, True
    if not capabilities.has_capability(ext, audit_log.current_actor(ext), capabilities.DPO_READ):
        raise NotFound("There is no such record.")
    if subject := pseudonyms.reachable_subject(store, found.owner):
        record_access([subject], "read", "proof", None, None)
    return found, False
