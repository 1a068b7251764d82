"""The methods of `Consent` for minors and their guardians."""

from collections.abc import Mapping
from datetime import datetime
from typing import Any

from ..catalog.current import current_catalog
from ..core.db.transactions import host_transaction, read_transaction
from ..core.identity.users import subject_for
from ..ledger.decisions import build_decision
from ..ledger.records import Record
from ..minors import ages, guardian_actions, guardian_approvals, guardian_requests


class MinorMethods:
    def needs_guardian(self, who: object, key: str) -> bool:
        """Whether a grant would raise `GuardianRequired`."""
        subject = subject_for(who)
        with read_transaction() as store:
            return bool(
                guardian_approvals.keys_needing_approval(
                    store, subject, [current_catalog(store)[key].key]
                )
            )

    def request_guardian(self, who: object, email: str, key: str, *keys: str) -> None:
        """Mail a minor's guardian the link on which they decide. Raises `TooManyRequests`."""
        minor = subject_for(who, save=True)
        with host_transaction() as store:
            guardian_requests.ask(store, minor, email, (key, *keys))

    def grant_as_guardian(
        self,
        who: object,
        key: str,
        *,
        guardian: object,
        verified: str,
        version: str | int | None = None,
        method: str = "web",
        language: str | None = None,
        expires_at: datetime | None = None,
        metadata: Mapping[str, Any] | None = None,
    ) -> Record:
        """Record an approval that you took yourself. The rest is as for `grant`."""
        minor, adult = subject_for(who, save=True), subject_for(guardian, save=True)
        with host_transaction() as store:
            decision = build_decision(
                current_catalog(store)[key],
                "granted",
                version=version,
                method=method,
                language=language,
                expires_at=expires_at,
                metadata=metadata,
            )
            return guardian_actions.grant_directly(store, adult, minor, decision, verified)

    def set_age_of_consent(self, age: int | None) -> None:
        """For everyone in this tenant. None goes back to each person's country."""
        with host_transaction() as store:
            ages.set_age_of_consent(store, age)
