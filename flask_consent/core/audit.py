"""The audit log: who did what to whom. People appear as pseudonyms, and details are sealed."""

import json
import secrets
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from flask import has_request_context, request

from . import clock, periods, pseudonyms
from .errors import InvalidInput
from .keyring import keyring_of
from .plain import plain
from .runtime import Runtime, request_notes
from .schema import audit
from .sealing import seal, unseal
from .store import Row, Store
from .subjects import Subject
from .users import current_subject

MAX_REASON = 2000


@dataclass(frozen=True)
class Actor:
    #: "user", "visitor", or "system" for a job, a command or a script.
    kind: str
    user: Subject | None = None

    def row(self, store: Store) -> Row | None:
        return pseudonyms.ensure(store, [self.user])[self.user] if self.user else None


SYSTEM = Actor("system")


@dataclass(frozen=True)
class Event:
    action: str
    #: The row of whomever it concerns.
    subject: Row | None = None
    #: Stored in the clear, so it names no person.
    resource: str | None = None
    details: Mapping[str, Any] = field(default_factory=dict)
    period: str = periods.LEGAL


def current_actor(app: Runtime) -> Actor:
    if not has_request_context():
        return SYSTEM
    subject = current_subject(app)
    return Actor("user", subject) if subject.kind == "user" else Actor("visitor")


def checked_reason(reason: object) -> str:
    if not isinstance(reason, str) or not reason.strip() or len(reason) > MAX_REASON:
        raise InvalidInput(f"Give a reason, as text of at most {MAX_REASON:,} characters.")
    return reason.strip()


def write(store: Store, events: Sequence[Event], actor: Actor | None = None) -> None:
    """In the store's transaction, so that an entry exists exactly when its act does."""
    if not events:
        return
    actor = actor or current_actor(store.runtime)
    acting, now, kept_for = actor.row(store), clock.now(), periods.own(store)
    rows = []
    for event in events:
        # Erasing that person then blanks the details, and leaves the entry.
        keeper = next((row for row in (event.subject, acting) if row and row.wrapped_key), None)
        details = json.dumps(plain(event.details)).encode()
        rows.append(
            {
                "at": now,
                "retain_until": now + kept_for[event.period],
                "action": event.action,
                "actor_kind": actor.kind,
                "actor_id": acting.id if acting else None,
                "subject_id": event.subject.id if event.subject else None,
                "resource": event.resource,
                "request_id": request_id(),
                "sealed_for": keeper.id if keeper else None,
                "details": seal(_key(store, keeper) or b"", details, f"audit {event.action}"),
            }
        )
    store.insert(audit, rows)


def details_of(store: Store, entry: Row) -> dict[str, Any]:
    """Empty once the person under whose key they were sealed is erased."""
    key = _key(store, pseudonyms.get(store, entry.sealed_for) if entry.sealed_for else None)
    return dict(json.loads(unseal(key, entry.details, f"audit {entry.action}"))) if key else {}


def request_id() -> str | None:
    """The proxy's `X-Request-ID` where it looks like one, and otherwise one of our own."""
    if not has_request_context():
        return None
    given = request.headers.get("X-Request-ID", "")
    is_usable = given.isascii() and given.replace("-", "").isalnum() and len(given) <= 64
    return str(request_notes().setdefault("id", given if is_usable else secrets.token_hex(8)))


def _key(store: Store, keeper: Row | None) -> bytes | None:
    return pseudonyms.own_key(store, keeper) if keeper else keyring_of(store).wrapping
