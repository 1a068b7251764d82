"""The sealed store for what the law makes us keep after the rest is gone."""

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
from ..core.crypto.cipher import new_key, seal, unseal
from ..core.crypto.keyring import keyring_of
from ..core.db.schema import vault
from ..core.db.store import Row, Store
from ..core.db.transactions import commit_alone
from ..core.errors import ApprovalRequired
from ..core.identity import pseudonyms
from ..core.identity.subjects import Subject
from ..core.json_values import plain
from ..core.runtime import Runtime
from .dataset import Dataset
from .model_columns import Values


@dataclass(frozen=True)
class Archive:
    """Rows of one model that went into the vault together."""

    model: str
    archived_at: datetime
    keep_until: datetime
    rows: list[dict[str, Any]] = field(repr=False)


def put(
    store: Store,
    dataset: Dataset,
    rows: Sequence[Values],
    owners: Sequence[Subject | None],
    leaving: Collection[str],
) -> None:
    """Keeps the columns that the declaration names, or else those that are `leaving` the row."""
    keys = [name for name, column in dataset.columns.items() if column.primary_key]
    names = [
        *keys,
        *(dataset.archived or (one for one in leaving if one not in dataset.withheld)),
    ]
    groups = defaultdict(list)
    for row, owner in zip(rows, owners, strict=True):
        tenant = dataset.tenant and row[dataset.columns[dataset.tenant]]
        content = {name: plain(row[dataset.columns[name]]) for name in names}
        groups[str(tenant or store.tenant), owner].append(content)

    days, now, kept_for = dataset.declared.archive_days, clock.now(), {}
    for (tenant, owner), contents in groups.items():
        own, id, key = store.within(tenant), secrets.token_hex(16), new_key()
        if tenant not in kept_for:
            kept_for[tenant] = (
                timedelta(days) if days else retention_periods.own(own)[retention_periods.LEGAL]
            )
        entry = {
            "id": id,
            "owner": _digest(store, owner),
            "model": dataset.name,
            "wrapped_key": seal(keyring_of(store).wrapping, key, f"vault {id}"),
            "content": seal(key, json.dumps(contents).encode(), f"vault {id}"),
            "archived_at": now,
            "keep_until": now + kept_for[tenant],
        }
        own.insert(vault, [entry])


def open_vault(app: Runtime, owner: Subject | None, reason: str, actor: Actor) -> list[Archive]:
    """With a second person's approval. It is audited before anything is returned."""
    reason = audit_log.checked_reason(reason)
    capabilities.require(app, actor, capabilities.DPO_WRITE)

    act = second_approvals.Act(
        "vault.open", reason, details={"owner": owner and owner.name}, is_waivable=True
    )

    def work(store: Store) -> list[Archive] | None:
        if not second_approvals.take(store, act, actor):
            return None
        query = store.select(vault).where(vault.c.owner == _digest(store, owner))
        entries = store.rows(query.order_by(vault.c.archived_at, vault.c.model))
        details = {"reason": reason, "entries": [entry.id for entry in entries]}
        subject = pseudonyms.find(store, owner) if owner else None
        audit_log.write(store, [audit_log.Event("vault.open", subject, details=details)], actor)
        return [_opened(store, entry) for entry in entries]

    if (archives := commit_alone(work)) is None:
        raise ApprovalRequired(
            commit_alone(lambda store: second_approvals.ask(store, act, actor)).id
        )
    return archives


def _digest(store: Store, owner: Subject | None) -> str:
    keyring_of(store)
    return pseudonyms.owner_digest(store, owner) if owner else ""


def _opened(store: Store, entry: Row) -> Archive:
    place = f"vault {entry.id}"
    key = unseal(keyring_of(store).wrapping, entry.wrapped_key, place)
    rows = json.loads(unseal(key, entry.content, place))
    return Archive(entry.model, entry.archived_at, entry.keep_until, rows)
