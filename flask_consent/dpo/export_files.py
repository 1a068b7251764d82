"""Store and serve the file that an export request produces.

The file is stored in parts, encrypted with the subject's encryption key, and kept for a week.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta

from flask import Response, abort, request, stream_with_context

from ..core import clock, retention_periods
from ..core.audit import audit_log
from ..core.crypto.cipher import decrypt, encrypt
from ..core.db.schema import dpo_requests, export_parts
from ..core.db.store import Row, Store
from ..core.db.transactions import committing_transaction, read_transaction
from ..core.identity import pseudonyms
from ..core.identity.subjects import Subject
from ..core.identity.tenants import using_tenant
from ..core.runtime import runtime
from ..personal_data.access_log import record_access
from ..rights import export
from ..web import signed_links
from ..web.pages import page_blueprint

TYPES = ("data_export", "portability")
LIFETIME = timedelta(days=7)

_PART_BYTES = 512 * 1024
_PAGE = "downloads"

#: This blueprint has no console access check. The signed link is the credential, so that the DPO
#: can pass it on to the person.
blueprint = page_blueprint("downloads")


@dataclass(frozen=True)
class ExportStatus:
    """The status of one request's export file."""

    #: The id of the request.
    id: str
    type: str
    #: "queued", "ready" or "expired".
    status: str
    bytes: int | None
    expires_at: datetime | None
    download_url: str | None


def export_status(store: Store, row: Row, *, with_link: bool) -> ExportStatus:
    """Return the export status of a request's row, with a download link if `with_link` is set."""
    status = "queued" if row.file_expires_at is None else "ready" if _key(store, row) else "expired"
    url = None
    if status == "ready" and with_link:
        base = store.runtime.settings.base_url or request.url_root.rstrip("/")
        url = base + store.runtime.settings.url_prefix + signed_links.path(store, _PAGE, row.id)
    return ExportStatus(row.id, row.type, status, row.file_bytes, row.file_expires_at, url)


def of_request(store: Store, id: str, *, with_link: bool) -> ExportStatus | None:
    """Return a request's export status, or None if the request has not started an export."""
    row = store.one(dpo_requests, id)
    is_started = row is not None and row.type in TYPES and row.fulfilment_started_at is not None
    return export_status(store, row, with_link=with_link) if row and is_started else None


def write(store: Store, row: Row, owner: Row, subject: Subject) -> int:
    """Export the subject's data, store it as encrypted parts, and return its size in bytes."""
    key, size = pseudonyms.encryption_key(store, owner) or b"", 0
    chunks = export.stream(subject, portable=row.type == "portability")
    for number, content in enumerate(_parts(chunks)):
        part = {"request_id": row.id, "part": number, "subject_id": owner.id}
        store.insert(
            export_parts, [part | {"content": encrypt(key, content, f"file {row.id} {number}")}]
        )
        size += len(content)
    return size


def remove(id: str) -> None:
    with committing_transaction() as store:
        store.delete(export_parts, export_parts.c.request_id == id)


@blueprint.get(f"/{_PAGE}/<token>")
def download(token: str) -> Response:
    """Stream the export file that a signed link refers to, and log the download."""
    with signed_links.open_link(_PAGE, token) as (id,), committing_transaction() as store:
        row = store.one(dpo_requests, id)
        if row is None or (key := _key(store, row)) is None:
            abort(410, signed_links.dead_link())
        owner = pseudonyms.get(store, row.subject_id)
        audit_log.write(
            store,
            [audit_log.Event("request.download", owner, id, period=retention_periods.OPERATIONAL)],
        )
        if subject := pseudonyms.reachable_subject(store, owner):
            record_access(
                [subject], "export", "everything", None, audit_log.current_actor(runtime())
            )
    headers = {
        "Content-Disposition": f'attachment; filename="{row.type}-{id[:8]}.json"',
        "Content-Length": str(row.file_bytes),
        "Cache-Control": "no-store",
    }
    return Response(
        stream_with_context(_read(row, key)), headers=headers, mimetype="application/json"
    )


def _key(store: Store, row: Row) -> bytes | None:
    """Return the file's encryption key, or None if there is no file that can be downloaded.

    That is the case before the file is written, after it expires, and after its subject is erased.
    """
    if row.file_expires_at is None or row.file_expires_at <= clock.now():
        return None
    return pseudonyms.encryption_key(store, pseudonyms.get(store, row.subject_id))


def _parts(chunks: Iterator[bytes]) -> Iterator[bytes]:
    held = bytearray()
    for chunk in chunks:
        held += chunk
        while len(held) >= _PART_BYTES:
            yield bytes(held[:_PART_BYTES])
            del held[:_PART_BYTES]
    yield bytes(held)


def _read(row: Row, key: bytes) -> Iterator[bytes]:
    for number in range(row.file_bytes // _PART_BYTES + 1):
        with using_tenant(row.tenant), read_transaction() as store:
            query = store.select(export_parts).where(
                export_parts.c.request_id == row.id, export_parts.c.part == number
            )
            content = store.execute(query).one().content
        yield decrypt(key, content, f"file {row.id} {number}")
