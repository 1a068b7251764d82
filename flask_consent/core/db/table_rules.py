"""What erasure, export and retention do with each of our tables. Tests enforce these rules."""

from dataclasses import dataclass
from enum import Enum, auto

import sqlalchemy as sa

from . import schema


class OnErasure(Enum):
    """What an erasure does with a table's rows."""

    #: The table holds nothing about a person.
    NOT_PERSONAL = auto()
    #: The subject's rows are deleted.
    DELETED = auto()
    #: The rows stay under a pseudonym. Whatever identifies the person is encrypted with their
    #: encryption key, which is destroyed.
    PSEUDONYMOUS = auto()
    #: The rows stay until their own expiry date. They name the person by a keyed hash at most.
    KEPT = auto()


@dataclass(frozen=True)
class Rule:
    erasure: OnErasure
    #: The section of an export that shows the rows. If None, `reason` says why there is none.
    export: str | None
    #: Whether the daily job deletes old rows. If not, `reason` says how long they are kept.
    expires: bool
    reason: str = ""


_DELETED, _PSEUDONYMOUS, _KEPT = OnErasure.DELETED, OnErasure.PSEUDONYMOUS, OnErasure.KEPT
_CONFIGURATION = Rule(OnErasure.NOT_PERSONAL, None, False, "It is the app's configuration.")
_PROOF = "The proof is never deleted."
_CURRENT = "It holds a current state, which lasts as long as its subject."

RULES: dict[sa.Table, Rule] = {
    schema.keyring: _CONFIGURATION,
    schema.catalogs: _CONFIGURATION,
    schema.catalog_keys: _CONFIGURATION,
    schema.versions: _CONFIGURATION,
    schema.texts: _CONFIGURATION,
    schema.retention: _CONFIGURATION,
    schema.settings: _CONFIGURATION,
    schema.subjects: Rule(_PSEUDONYMOUS, "subject", True),
    schema.records: Rule(_PSEUDONYMOUS, "records", False, _PROOF),
    schema.states: Rule(_PSEUDONYMOUS, "consents", False, _PROOF),
    schema.checkpoint_marks: Rule(
        _PSEUDONYMOUS, None, False, "It only counts records, for checkpoints."
    ),
    schema.audit: Rule(_PSEUDONYMOUS, "events", True),
    schema.accesses: Rule(_PSEUDONYMOUS, "accesses", True),
    schema.dpo_requests: Rule(_PSEUDONYMOUS, None, True, "Its steps are exported as events."),
    schema.second_approvals: Rule(
        _PSEUDONYMOUS, None, True, "It is about staff, and may name others."
    ),
    schema.jobs: Rule(_PSEUDONYMOUS, None, False, "A job is deleted once it has run."),
    schema.holds: Rule(_KEPT, None, True, "Telling someone of a hold can be unlawful."),
    schema.erasures: Rule(_KEPT, "erasure", True),
    schema.ended_logins: Rule(_KEPT, None, True, "It is written by an erasure."),
    schema.vault: Rule(_KEPT, "archives", True),
    schema.idempotent_replies: Rule(
        _DELETED, None, True, "Only the caller's own key opens a reply."
    ),
    schema.notifications: Rule(_DELETED, "notices", True),
    schema.preferences: Rule(_DELETED, "notification_preferences", False, _CURRENT),
    schema.standings: Rule(_DELETED, None, False, "It repeats what the consents say."),
    schema.restrictions: Rule(_DELETED, "restricted", False, _CURRENT),
    schema.deletions: Rule(_DELETED, None, False, "A row is deleted with the data that it names."),
    schema.profile_visibility: Rule(_DELETED, "privacy_settings", False, _CURRENT),
    schema.guardian_requests: Rule(_DELETED, None, True, "It is exported as an event."),
    schema.guardian_approvals: Rule(_DELETED, "guardian_approvals", False, _CURRENT),
    schema.export_parts: Rule(
        _DELETED, None, False, "It is an export, which a job deletes on its date."
    ),
    schema.tickets: Rule(_DELETED, "tickets", True),
    schema.messages: Rule(_DELETED, "tickets", True),
    schema.support_grants: Rule(_DELETED, "access_grants", True),
    schema.activity: Rule(_DELETED, "activity", True),
}

#: The tables from which a subject's rows are deleted, by `subject_id`, when it is shredded.
DELETED_WITH_SUBJECT = [
    table for table, rule in RULES.items() if rule.erasure is _DELETED and "subject_id" in table.c
]
