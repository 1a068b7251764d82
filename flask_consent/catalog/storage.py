"""Reading and writing the catalog's tables."""

import secrets
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import asdict, fields
from datetime import datetime
from functools import lru_cache
from typing import Any

import sqlalchemy as sa

from ..core.db import schema
from ..core.db.compiled_query import CompiledQuery
from ..core.db.store import Row, Store, in_tenant
from . import seals
from .model import Entry, Options, Source, Text, Version
from .service import Service

_KEYS = schema.catalog_keys.select().where(in_tenant(schema.catalog_keys))
_VERSIONS = schema.versions.select().where(in_tenant(schema.versions))
_TEXT_COLUMNS = [column for column in schema.texts.c if column.name != "markdown"]
_TEXTS = sa.select(*_TEXT_COLUMNS).where(in_tenant(schema.texts))
_VERSION_FIELDS = [field.name for field in fields(Version) if field.name != "texts"]


def revision(store: Store) -> str | None:
    """Return the catalog's revision, which changes with each publication. None before first use."""
    rows = _revision_query(store.connection.dialect).rows(store, {})
    return rows[0][0] if rows else None


@lru_cache(maxsize=16)
def _revision_query(dialect: sa.Dialect) -> CompiledQuery:
    return CompiledQuery(
        sa.select(schema.catalogs.c.revision).where(in_tenant(schema.catalogs)), dialect
    )


def lock(store: Store) -> None:
    """Give the catalog a new revision, which also makes other publishers wait."""
    store.upsert_and_lock(schema.catalogs, {"revision": secrets.token_hex(16)})
    store.mark_snapshot_stale()


def load(store: Store, *, latest: bool = False) -> dict[str, Entry]:
    """Load all entries of the tenant, without the bodies of documents.

    Keys are read first, then versions, then texts. In this order every key has its versions, even
    if a publisher commits between the reads.
    """
    key_rows = store.rows(_KEYS, latest=latest)
    if not key_rows:
        return {}
    version_rows = store.rows(_VERSIONS, latest=latest)
    text_rows = store.rows(_TEXTS, latest=latest)

    texts: dict[tuple[str, int], dict[str, Text]] = defaultdict(dict)
    for row in sorted(text_rows, key=lambda row: row.language):
        texts[row.key, row.number][row.language] = text_from(row)
    versions: dict[str, list[Version]] = defaultdict(list)
    for row in sorted(version_rows, key=lambda row: row.number):
        values = {name: getattr(row, name) for name in _VERSION_FIELDS}
        versions[row.key].append(Version(**values, texts=texts[row.key, row.number]))
    return {row.key: _entry(row, versions[row.key]) for row in key_rows}


def markdown(store: Store, key: str, version: Version, language: str) -> str:
    """Load a document's body. The cached catalog omits bodies, which grow with each version."""
    columns = schema.texts.c
    query = store.select(schema.texts, columns.markdown).where(
        columns.key == key, columns.number == version.number, columns.language == language
    )
    # If the transaction's snapshot is older than the cached catalog, it lacks the row.
    (row,) = store.rows(query) or store.rows(query, latest=True)
    return str(row.markdown)


def save(store: Store, before: Mapping[str, Entry], changed: Iterable[Entry]) -> None:
    """Write the changed entries with their new versions and texts, and renew their seals."""
    key_rows, version_rows, text_rows = [], [], []
    for entry in changed:
        key_rows.append(_key_row(entry))
        old = before[entry.key].versions if entry.key in before else ()
        known = {(version.number, language) for version in old for language in version.texts}
        for version in entry.versions[len(old) :]:
            values = {name: getattr(version, name) for name in _VERSION_FIELDS}
            version_rows.append({"key": entry.key, **values})
        text_rows += [
            {"key": entry.key, "number": version.number, **_text_row(text)}
            for version in entry.versions
            for text in version.texts.values()
            if (version.number, text.language) not in known
        ]
    # Do not renew a broken seal, because that would hide an edit made directly in the database.
    broken = seals.keys_with_broken_seal(store, latest=True)
    store.upsert(schema.catalog_keys, [row | {"seal": "broken"} for row in key_rows])
    store.insert(schema.versions, version_rows)
    store.insert(schema.texts, text_rows)
    seals.renew(store, {row["key"] for row in key_rows} - broken)


def text_from(row: Row) -> Text:
    services = tuple(Service(**_tuples(service)) for service in row.services)
    return Text(row.language, row.title, row.content_hash, row.text, row.details, services)


def _entry(row: Row, versions: list[Version]) -> Entry:
    periods = tuple(
        (datetime.fromisoformat(start), datetime.fromisoformat(end))
        for start, end in row.past_retirements
    )
    options, source = Options(**row.options), Source(**_tuples(row.source))
    return Entry(row.key, row.kind, options, tuple(versions), row.retired_at, periods, source)


def _text_row(text: Text) -> dict[str, Any]:
    return vars(text) | {"services": [service.stored() for service in text.services]}


def _key_row(entry: Entry) -> dict[str, Any]:
    return {
        "key": entry.key,
        "kind": entry.kind,
        "options": asdict(entry.options),
        "retired_at": entry.retired_at,
        "past_retirements": [[at.isoformat() for at in pair] for pair in entry.past_retirements],
        "source": asdict(entry.source),
    }


def _tuples(stored: Mapping[str, Any]) -> dict[str, Any]:
    return {name: tuple(v) if isinstance(v, list) else v for name, v in stored.items()}
