"""Mailed links that let someone decide without logging in. A link works once for each key."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

from ..core.db.store import Row, Store
from ..core.identity import pseudonyms
from ..ledger.append_records import current_records
from ..web import signed_links


@dataclass(frozen=True)
class ConfirmLink:
    """The values that a signed confirmation link contains."""

    made_at: datetime
    pseudonym: str
    keys: list[str]
    method: str
    #: For each key, the first characters of the id of the record that was current when the link was
    #: made. None in a link that was made under schema revision 0100.
    record_ids: list[str] | None = None

    def unused_keys(self, store: Store, row: Row) -> list[str]:
        """Return the keys on which the person has not decided since the link was made."""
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
    """Return the signed path of a link on which the subject can decide on `keys`."""
    found = _current_records(store, pseudonyms.get(store, pseudonym))
    record_ids = [_short_id(found.get(key)) for key in keys]
    return signed_links.path(store, signed_links.CONFIRM, pseudonym, list(keys), method, record_ids)


def _current_records(store: Store, row: Row) -> dict[str, Row]:
    """Return the subject's current record for each key. A linked contact uses its account's."""
    return current_records(store, pseudonyms.get(store, row.account_id) if row.account_id else row)


def _short_id(record: Row | None) -> str:
    return "" if record is None else str(record.id[:8])
