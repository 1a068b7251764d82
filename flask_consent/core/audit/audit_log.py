"""The audit log: who did what to whom. People appear as pseudonyms, and details are encrypted."""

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
    """The person or process that performs an audited action."""

    #: "user", "visitor", or "system" for a job, a command or a script.
    kind: str
    user: Subject | None = None

    def row(self, store: Store) -> Row | None:
        """Return the user's subject row, creating it if needed. Return None for a non-user."""
        return pseudonyms.get_or_create(store, [self.user])[self.user] if self.user else None


SYSTEM = Actor("system")


@dataclass(frozen=True)
class Event:
    """An action to write to the audit log."""

    action: str
    #: The subject row of the person whom the event is about.
    subject: Row | None = None
    #: This is stored unencrypted, so it must not name a person.
    resource: str | None = None
    details: Mapping[str, Any] = field(default_factory=dict)
    period: str = retention_periods.LEGAL
    #: The actor's role. The default is the capability that authorised the request.
    role: str | None = None


def current_actor(ext: Runtime) -> Actor:
    """Return who is acting now. During an impersonation, that is the operator and not the user."""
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
    """Add the events to the audit log.

    This uses the store's transaction, so an entry is committed if and only if its action is.
    """
    if not events:
        return
    actor = actor or current_actor(store.runtime)
    doer, now, kept_for = actor.row(store), clock.now(), retention_periods.internal_periods(store)
    rows, role = [], request_state().capability if has_request_context() else None
    for event in events:
        # The details are encrypted with the subject's encryption key, or else the actor's. Erasing
        # that person makes the details unreadable and keeps the entry.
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
    """Return the decrypted details of each entry.

    They are empty if the person whose encryption key protected them has been erased.
    """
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
    """Validate names that are stored unencrypted. All but the first argument may be None."""
    for place, (name, text) in enumerate(names.items()):
        most = 255 if name == "resource" else 80
        if (text is not None or not place) and not (
            isinstance(text, str) and 0 < len(text) <= most and text.isprintable()
        ):
            raise InvalidInput(f"{name} must be a name of 1 to {most} characters, not {text!r}.")


def _key(store: Store, keeper: Row | None) -> bytes | None:
    return pseudonyms.encryption_key(store, keeper) if keeper else get_keyring(store).wrapping
