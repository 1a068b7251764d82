"""The audit log: who did what to whom. People appear as pseudonyms, and details are sealed."""

import json
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from flask import has_request_context

from .. import clock, retention_periods
from ..crypto.cipher import decrypt, encrypt
from ..crypto.keyring import get_keyring
from ..db.schema import audit, subjects
from ..db.store import Row, Store
from ..errors import InvalidInput
from ..identity import pseudonyms
from ..identity.impersonation import current_impersonation
from ..identity.subjects import Subject
from ..identity.users import current_subject
from ..json_values import to_json_value
from ..request_state import request_id, request_state
from ..runtime import Runtime
from ..validators import checked_text

MAX_REASON = 2000


@dataclass(frozen=True)
class Actor:
    #: "user", "visitor", or "system" for a job, a command or a script.
    kind: str
    user: Subject | None = None

    def row(self, store: Store) -> Row | None:
        return pseudonyms.get_or_create(store, [self.user])[self.user] if self.user else None


SYSTEM = Actor("system")


@dataclass(frozen=True)
class Event:
    action: str
    #: The row of whomever it concerns.
    subject: Row | None = None
    #: Stored in the clear, so it names no person.
    resource: str | None = None
    details: Mapping[str, Any] = field(default_factory=dict)
    period: str = retention_periods.LEGAL
    #: Default: the capability by which the request was let in.
    role: str | None = None


def current_actor(ext: Runtime) -> Actor:
    if not has_request_context():
        return SYSTEM
    subject = (
        impersonation.operator
        if (impersonation := current_impersonation())
        else current_subject(ext)
    )
    return Actor("user", subject) if subject.kind == "user" else Actor("visitor")


def checked_reason(reason: object) -> str:
    return checked_text(reason, "a reason", MAX_REASON)


def write(store: Store, events: Sequence[Event], actor: Actor | None = None) -> None:
    """In the store's transaction, so that an entry exists exactly when its act does."""
    if not events:
        return
    actor = actor or current_actor(store.runtime)
    doer, now, kept_for = actor.row(store), clock.now(), retention_periods.internal_periods(store)
    rows, role = [], request_state().capability if has_request_context() else None
    for event in events:
        # Erasing that person then blanks the details, and leaves the entry.
        keeper = next((row for row in (event.subject, doer) if row and row.wrapped_key), None)
        details = json.dumps(to_json_value(event.details)).encode()
        rows.append(
            {
                "at": now,
                "retain_until": now + kept_for[event.period],
                "action": event.action,
                "actor_kind": actor.kind,
                "actor_id": doer.id if doer else None,
                "subject_id": event.subject.id if event.subject else None,
                "resource": event.resource,
                "role": event.role or (role if actor.user else None),
                "request_id": request_id(),
                "sealed_for": keeper.id if keeper else None,
                "details": encrypt(_key(store, keeper) or b"", details, f"audit {event.action}"),
            }
        )
    store.insert(audit, rows)
    for action, count in Counter(event.action for event in events).items():
        store.observe("audit", count, action=action)


def details_of(store: Store, entries: Sequence[Row]) -> list[dict[str, Any]]:
    """Empty once the person under whose key they were sealed is erased."""
    keepers = store.select(subjects).where(
        subjects.c.id.in_({one.sealed_for for one in entries} - {None})
    )
    keys = {None: _key(store, None)} | {row.id: _key(store, row) for row in store.rows(keepers)}
    return [
        json.loads(decrypt(key, one.details, f"audit {one.action}"))
        if (key := keys.get(one.sealed_for))
        else {}
        for one in entries
    ]


def check_names(**names: str | None) -> None:
    """For what is stored in the clear. The first is required."""
    for place, (name, text) in enumerate(names.items()):
        most = 255 if name == "resource" else 80
        if (text is not None or not place) and not (
            isinstance(text, str) and 0 < len(text) <= most and text.isprintable()
        ):
            raise InvalidInput(f"{name} must be a name of 1 to {most} characters, not {text!r}.")


def _key(store: Store, keeper: Row | None) -> bytes | None:
    return pseudonyms.encryption_key(store, keeper) if keeper else get_keyring(store).wrapping
