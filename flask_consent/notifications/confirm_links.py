"""The mailed link on which someone answers without a login. It can be used once for each key."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

from ..core.db.store import Row, Store
from ..core.identity import pseudonyms
from ..ledger.append_records import current_records
from ..web import signed_links


@dataclass(frozen=True)
class ConfirmLink:
    made_at: datetime
    pseudonym: str
    keys: list[str]
    method: str
    #: The start of the id of the record that stood for each key. None in a link of schema 0100.
    record_ids: list[str] | None = None

    def unused_keys(self, store: Store, row: Row) -> list[str]:
        """Those on which the person has decided nothing since the link was made."""
        found = _current_records(store, row)
        if self.record_ids is None:
            return [
                key
                for key in self.keys
                if key not in found or found[key].recorded_at < self.made_at
            ]
        before = zip(self.keys, self.record_ids, strict=True)
        return [key for key, id in before if _short_id(found.get(key)) == id]


def path(store: Store, pseudonym: str, keys: Sequence[str], method: str) -> str:
    found = _current_records(store, pseudonyms.get(store, pseudonym))
    record_ids = [_short_id(found.get(key)) for key in keys]
    return signed_links.path(store, signed_links.CONFIRM, pseudonym, list(keys), method, record_ids)


def _current_records(store: Store, row: Row) -> dict[str, Row]:
    """A linked contact stands where its account does."""
    return current_records(store, pseudonyms.get(store, row.account_id) if row.account_id else row)


def _short_id(record: Row | None) -> str:
    return "" if record is None else str(record.id[:8])
