"""The vault: encrypted storage for data that the law requires the app to keep after deletion."""

import json
import secrets
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import Any

from ..core import clock, retention_periods
from ..core.audit import audit_log, capabilities, second_approvals
from ..core.audit.audit_log import Actor
from ..core.crypto.cipher import decrypt, encrypt, new_key
from ..core.crypto.keyring import get_keyring
from ..core.db.schema import vault
from ..core.db.store import Row, Store
from ..core.db.transactions import commit_alone
from ..core.errors import ApprovalRequired
from ..core.identity import pseudonyms
from ..core.identity.subjects import Subject
from ..core.json_values import to_json_value
from ..core.runtime import Runtime
from .dataset import Dataset
from .model_columns import Values


@dataclass(frozen=True)
class Archive:
    """Rows of one model that were archived in the vault together, as `open_vault` returns them."""

    #: The name of the model's class.
    model: str
    #: When the rows were archived.
    archived_at: datetime
    #: After this time, retention deletes the archive, unless its owner is under a legal hold.
    keep_until: datetime
    #: The decrypted rows. Each maps attribute names to JSON values, and includes the primary key.
    rows: list[dict[str, Any]] = field(repr=False)


def put(
    store: Store,
    dataset: Dataset,
    rows: Sequence[Values],
    owners: Sequence[Subject | None],
    leaving: Collection[str],
) -> None:
    """Encrypt rows and store them in the vault, as one entry for each tenant and owner.

    It keeps the primary key and the columns that the declaration lists in `archive`. With no such
    list, it keeps the columns that are `leaving` the row, except withheld credentials.
    """
    keys = [name for name, column in dataset.columns.items() if column.primary_key]
    names = [
        *keys,
        *(dataset.archived or (one for one in leaving if one not in dataset.withheld)),
    ]
    groups = defaultdict(list)
    for row, owner in zip(rows, owners, strict=True):
        tenant = dataset.tenant and row[dataset.columns[dataset.tenant]]
        content = {name: to_json_value(row[dataset.columns[name]]) for name in names}
        groups[str(tenant or store.tenant), owner].append(content)

    days, now, kept_for = dataset.declared.archive_days, clock.now(), {}
    for (tenant, owner), contents in groups.items():
        own, id, key = store.within(tenant), secrets.token_hex(16), new_key()
        if tenant not in kept_for:
            kept_for[tenant] = (
                timedelta(days)
                if days
                else retention_periods.internal_periods(own)[retention_periods.LEGAL]
            )
        entry = {
            "id": id,
            "owner": _digest(store, owner),
            "model": dataset.name,
            "wrapped_key": encrypt(get_keyring(store).wrapping, key, f"vault {id}"),
            "content": encrypt(key, json.dumps(contents).encode(), f"vault {id}"),
            "archived_at": now,
            "keep_until": now + kept_for[tenant],
        }
        own.insert(vault, [entry])


def open_vault(ext: Runtime, owner: Subject | None, reason: str, actor: Actor) -> list[Archive]:
    """Decrypt and return a subject's archives, or with None those that have no owner.

    This needs a second approval, and raises `ApprovalRequired` until there is one. The audit entry
    is committed before anything is returned.
    """
    reason = audit_log.checked_reason(reason)
    capabilities.require(ext, actor, capabilities.DPO_WRITE)

    act = second_approvals.ApprovableAction(
        "vault.open", reason, details={"owner": owner and owner.name}, is_waivable=True
    )

    def work(store: Store) -> list[Archive] | None:
        if not second_approvals.use_approval(store, act, actor):
            return None
        query = store.select(vault).where(vault.c.owner == _digest(store, owner))
        entries = store.rows(query.order_by(vault.c.archived_at, vault.c.model))
        details = {"reason": reason, "entries": [entry.id for entry in entries]}
        subject = pseudonyms.find(store, owner) if owner else None
        audit_log.write(store, [audit_log.Event("vault.open", subject, details=details)], actor)
        return [_opened(store, entry) for entry in entries]

    if (archives := commit_alone(work)) is None:
        raise ApprovalRequired(
            commit_alone(lambda store: second_approvals.request_approval(store, act, actor)).id
        )
    return archives


def _digest(store: Store, owner: Subject | None) -> str:
    get_keyring(store)
    return pseudonyms.owner_digest(store, owner) if owner else ""


def _opened(store: Store, entry: Row) -> Archive:
    place = f"vault {entry.id}"
    key = decrypt(get_keyring(store).wrapping, entry.wrapped_key, place)
    rows = json.loads(decrypt(key, entry.content, place))
    return Archive(entry.model, entry.archived_at, entry.keep_until, rows)
