"""The methods of `Consent` that reach beyond the site: mailed links, and guardians."""

from collections.abc import Mapping
from datetime import datetime
from typing import Any

from ..capture import mailed
from ..catalog.current import current_catalog
from ..core.transactions import joined, reading
from ..core.users import subject_for
from ..ledger.decisions import decide
from ..ledger.records import Record
from ..minors import ages, approvals, asking, deciding


class Reaching:
    def request_confirmation(
        self,
        who: object,
        key: str,
        *keys: str,
        method: str | None = None,
        language: str | None = None,
        send: bool = True,
    ) -> str:
        """Double opt-in: send a link on which the person can grant the keys, and return it."""
        subject = subject_for(who, save=True)
        with joined() as store:
            return mailed.request_confirmation(store, subject, (key, *keys), method, language, send)

    def unsubscribe_headers(self, who: object, key: str) -> dict[str, str]:
        """The two mail headers for one-click unsubscribe. Their link does not expire."""
        return mailed.unsubscribe_headers(subject_for(who), key)

    def needs_guardian(self, who: object, key: str) -> bool:
        """Whether a grant would raise `GuardianRequired`."""
        subject = subject_for(who)
        with reading() as store:
            return bool(approvals.needed(store, subject, [current_catalog(store)[key].key]))

    def request_guardian(self, who: object, email: str, key: str, *keys: str) -> None:
        """Mail a minor's guardian the link on which they decide. Raises `TooManyRequests`."""
        minor = subject_for(who, save=True)
        with joined() as store:
            asking.ask(store, minor, email, (key, *keys))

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
        with joined() as store:
            decision = decide(
                current_catalog(store)[key],
                "granted",
                version=version,
                method=method,
                language=language,
                expires_at=expires_at,
                metadata=metadata,
            )
            return deciding.grant_directly(store, adult, minor, decision, verified)

    def set_age_of_consent(self, age: int | None) -> None:
        """For everyone in this tenant. None goes back to each person's country."""
        with joined() as store:
            ages.set_age_of_consent(store, age)
