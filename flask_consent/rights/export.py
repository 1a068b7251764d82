"""Exporting all data about one subject as JSON, without anyone else's data."""

from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from itertools import chain
from typing import Any

import sqlalchemy as sa
from sqlalchemy.orm import Session

from ..catalog.current import current_catalog
from ..core import clock
from ..core.db import commit_hooks, schema
from ..core.db.store import Row, Store
from ..core.db.transactions import host_transaction
from ..core.identity import pseudonyms
from ..core.identity.impersonation import refuse_if_impersonating
from ..core.identity.subjects import Subject
from ..core.identity.users import user_mapper
from ..core.runtime import runtime
from ..ledger.consent_state import load_consent_state
from ..ledger.history import history
from ..ledger.records import record_of
from ..ledger.schemas import FullRecordSchema, StatusSchema
from ..notifications import preferences
from ..personal_data import access_log, privacy_settings
from ..personal_data.api import AccessSchema
from ..personal_data.credentials import looks_like_credential, may_be_secret, without_credentials
from ..personal_data.dataset import Dataset
from ..personal_data.model_columns import Column
from ..personal_data.registry import Registry, datasets
from ..support import portal
from ..web.paging import every_item
from . import json_stream
from .erasure import erasure_requests

FORMAT = 1

_PORTABLE = ("format", "exported_at", "controller", "subject", "data", "sections", "consents")


def export(subject: Subject) -> Iterator[bytes]:
    """Log an access to the subject's data, and return their export as a stream of JSON.

    The access is recorded by this call, but the data is read only as the stream is consumed.
    """
    refuse_if_impersonating()
    with host_transaction() as store:
        current_catalog(store)
        # Fail now, not during the stream, if the declared models cannot be resolved.
        datasets(store.runtime)
    access_log.record_access([subject], "export", "everything", None, None)
    return stream(subject)


def stream(subject: Subject, *, portable: bool = False) -> Iterator[bytes]:
    """Yield a subject's export as JSON, without logging an access.

    With `portable`, it keeps what the person provided and leaves out what we noted about them.
    """
    with host_transaction() as store:
        contents = _contents(store, subject)
        yield from json_stream.encoded(
            {name: contents[name] for name in _PORTABLE} if portable else contents
        )


def _contents(store: Store, subject: Subject) -> dict[str, object]:
    ext, state, row = (
        store.runtime,
        load_consent_state(store, subject),
        pseudonyms.find(store, subject),
    )
    controller, is_user = state.catalog.controller, subject.kind == "user"
    sections = ext.part(Registry).sections.items()
    return {
        "format": FORMAT,
        "exported_at": clock.now(),
        "controller": {"name": controller.name, "contact": controller.contact},
        "tenant": store.tenant,
        "subject": {"kind": subject.kind, "id": subject.name},
        "data": _declared(store, subject) if is_user else {},
        "sections": {name: partial(ext.app.ensure_sync(one), subject) for name, one in sections},
        "consents": StatusSchema(many=True).dump(state.statuses().values()),
        "records": FullRecordSchema(many=True).dump(history(store, subject)),
        "linked": _linked(store, row) if row else [],
        "privacy_settings": privacy_settings.read(store, subject) if is_user else None,
        "notification_preferences": preferences.read(store, subject),
        "restricted": state.restricted,
        "erasure": erasure_requests.status(store, subject),
        "accesses": _accesses(store, subject),
        **portal.exported(store, subject),
        **_kept_by_us(store, subject, row),
    }


def _declared(store: Store, user: Subject) -> dict[str, Iterator[dict[str, Any]]]:
    session, by_name = store.pending.session, defaultdict(list)
    for dataset in reversed(datasets(store.runtime)):
        assert session is not None
        commit_hooks.flush(session)
        by_name[dataset.name].append(declared_rows(session, dataset, user, store.tenant))
    return {name: chain(*parts) for name, parts in by_name.items()}


def declared_rows(
    session: Session, dataset: Dataset, user: Subject, tenant: str | None
) -> Iterator[dict[str, Any]]:
    """Yield the user's rows of one dataset, without credentials or the ids of other users."""
    hidden = dataset.excluded.union(dataset.withheld)
    columns = {
        _label(dataset, name): column
        for name, column in dataset.columns.items()
        if (name in dataset.personal or column.primary_key) and name not in hidden
    }
    query = dataset.select(*columns.values(), *dataset.key).where(dataset.of(user, tenant))
    others = [name for name, column in columns.items() if _names_a_user(dataset, column)]
    # A password hash is recognised by its format, whatever the column is called.
    named = {_label(dataset, name) for name in dataset.fields if name in dataset.credentials}
    suspects = [name for name, one in columns.items() if may_be_secret(one) and name not in named]
    for rows in dataset.batches(session, query):
        for row in rows:
            values = {name: row[column] for name, column in columns.items()}
            for name in others:
                if values[name] is not None and str(values[name]) != user.name:
                    del values[name]
            for name in suspects:
                if looks_like_credential(values.get(name)):
                    del values[name]
                elif name in values:
                    values[name] = without_credentials(values[name])
            yield values


def _label(dataset: Dataset, name: str) -> str:
    """Return an attribute's name without leading underscores, unless another has that name."""
    return name if name.lstrip("_") in dataset.columns else name.lstrip("_")


def _names_a_user(dataset: Dataset, column: Column) -> bool:
    users = user_mapper(runtime(), dataset.mapper.registry)
    tables = {table for one in users.self_and_descendants for table in one.tables} if users else ()
    return any(key.column.table in tables for key in column.foreign_keys)


def _linked(store: Store, account: Row) -> Iterator[dict[str, object]]:
    """Yield the records of each contact and visitor that is linked to the account."""
    subjects, records = schema.subjects, schema.records
    for row in store.rows(store.select(subjects).where(subjects.c.account_id == account.id)):
        if who := pseudonyms.identity(store, row):
            query = store.select(records).where(records.c.subject_id == row.id)
            key = pseudonyms.encryption_key(store, row)
            found = [
                record_of(store, one, key) for one in store.rows(query.order_by(records.c.sequence))
            ]
            # A visitor's id is left out, because it is a secret that gives access to their choices.
            named = {"kind": who.kind, "id": who.name if who.is_contact else None}
            yield {**named, "records": FullRecordSchema(many=True).dump(found)}


def _accesses(store: Store, subject: Subject) -> Iterator[object]:
    return map(AccessSchema().dump, every_item(partial(access_log.listing, store, subject=subject)))


def _kept_by_us(store: Store, subject: Subject, row: Row | None) -> dict[str, list[Any]]:
    """Return the subject's notifications, guardian approvals, audit events and archives.

    Audit details are left out because they can name other people. The contents of archives are left
    out because only staff may open the vault.
    """
    notices, approvals, audit, vault = (
        schema.notifications,
        schema.guardian_approvals,
        schema.audit,
        schema.vault,
    )
    if row is None:
        return {name: [] for name in ("notices", "guardian_approvals", "events", "archives")}

    def listed(table: sa.Table, names: tuple[str, ...], *where: Any) -> list[Any]:
        query = store.select(table, *table.c[names]).where(*where).order_by(table.c[names[0]])
        return [found._asdict() for found in store.rows(query)]

    return {
        "notices": listed(
            notices, ("created_at", "kind", "details"), notices.c.subject_id == row.id
        ),
        "guardian_approvals": listed(
            approvals, ("at", "key", "verified"), approvals.c.subject_id == row.id
        ),
        "events": listed(
            audit,
            ("at", "action", "resource", "actor_kind"),
            audit.c.subject_id == row.id,
            ~audit.c.action.startswith("hold."),  # Revealing a legal hold can be unlawful.
        ),
        "archives": listed(
            vault,
            ("archived_at", "model", "keep_until"),
            vault.c.owner == pseudonyms.owner_digest(store, subject),
            vault.c.archived_at >= row.created_at,
        ),
    }
