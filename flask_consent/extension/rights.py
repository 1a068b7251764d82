"""The methods of `Consent` for export, erasure, restriction and retention."""

import json
from datetime import datetime
from typing import Any

from ..core.db.transactions import host_transaction, read_transaction
from ..core.identity.users import subject_for
from ..core.runtime import runtime
from ..ledger import consent_state, restriction
from ..personal_data import legal_holds, vault
from ..personal_data.vault import Archive
from ..rights import export, retention
from ..rights.erasure import erasure_requests, erasure_run
from ..rights.erasure.erasure_requests import Erasure, require_identified_subject
from ..rights.retention import Expired
from .personal_data import actor_or_caller


class RightsMethods:
    def export(self, who: object) -> dict[str, Any]:
        """Everything that is held on the subject in this tenant, as JSON's own types."""
        return dict(
            json.loads(b"".join(export.export(require_identified_subject(subject_for(who)))))
        )

    def erase(self, who: object) -> Erasure:
        """Erase now, in all tenants, once you commit. Raises `UnderLegalHold`."""
        return erasure_run.erase(subject_for(who))

    def request_erasure(self, who: object) -> Erasure:
        """Erase after `CONSENT_ERASURE_DAYS`, unless it is cancelled. The person is told."""
        subject = subject_for(who)
        with host_transaction() as store:
            return erasure_requests.request(store, subject)

    def cancel_erasure(self, who: object) -> bool:
        """Whether there was a request that could still be cancelled."""
        subject = subject_for(who)
        with host_transaction() as store:
            return erasure_requests.cancel(store, subject)

    def erasure(self, who: object) -> Erasure | None:
        """The subject's request, or their finished erasure."""
        subject = subject_for(who)
        with read_transaction() as store:
            return erasure_requests.status(store, subject)

    def hold(self, who: object, reason: str, *, until: datetime | None = None) -> None:
        """Place a legal hold, which puts off erasure, deletion on withdrawal and retention."""
        subject = require_identified_subject(subject_for(who))
        with host_transaction() as store:
            legal_holds.place(store, subject, reason, until)

    def release_hold(self, who: object, reason: str | None = None) -> int:
        """End the hold that was placed for `reason`, or all of them. Returns how many ended."""
        subject = subject_for(who)
        with host_transaction() as store:
            return legal_holds.release(store, subject, reason)

    def open_vault(self, who: object, reason: str, *, actor: object = None) -> list[Archive]:
        """The subject's archives, or with None those of nobody. The opening is audited.

        Raises `NotAllowed` unless the actor, by default the caller, has `gdpr:dpo:write`, and
        `ApprovalRequired` until a second person has approved.
        """
        ext, owner = runtime(), None if who is None else subject_for(who)
        return vault.open_vault(ext, owner, reason, actor_or_caller(actor))

    def restrict(self, who: object, reason: str | None = None) -> None:
        """Pause every purpose. No decision changes, and nothing is deleted."""
        subject = require_identified_subject(subject_for(who))
        with host_transaction() as store:
            restriction.set_restricted(store, subject, True, reason)

    def lift_restriction(self, who: object, reason: str | None = None) -> None:
        """The opposite of `restrict`."""
        subject = require_identified_subject(subject_for(who))
        with host_transaction() as store:
            restriction.set_restricted(store, subject, False, reason)

    def is_restricted(self, who: object) -> bool:
        """For processing that does not rest on consent, which only you can pause."""
        subject = subject_for(who)
        with read_transaction() as store:
            return consent_state.load_consent_state(store, subject, cookies=False).restricted

    def set_retention(self, category: str, days: int | None, action: str | None = None) -> None:
        """Set this tenant's period for a category of data. None goes back to the declared one."""
        with host_transaction() as store:
            retention.set_policy(store, category, days, action)

    def apply_retention(self, *, dry_run: bool = False) -> list[Expired]:
        """Do now, in this tenant, what the daily job does. It commits, batch by batch."""
        return retention.apply(dry_run=dry_run)
