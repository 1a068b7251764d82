"""The methods of `Consent` that record and check decisions."""

from collections.abc import Iterable, Mapping
from datetime import datetime
from typing import Any

import sqlalchemy as sa

from ..capture import checkbox_parsing
from ..core.db.transactions import host_transaction, read_transaction
from ..core.identity.subjects import Subject
from ..core.identity.users import subject_for
from ..ledger import account_links, consent_state, history, sql_filter
from ..ledger.record_decisions import record_one
from ..ledger.records import Record
from ..ledger.status import Standing, Status
from ..proof import lookup, receipts


class DecisionMethods:
    def grant(
        self,
        who: object,
        key: str,
        *,
        version: str | None = None,
        method: str = "web",
        language: str | None = None,
        expires_at: datetime | None = None,
        metadata: Mapping[str, Any] | None = None,
        recorded_by: object = None,
    ) -> Record:
        """Record a yes to the text in force. Raises `StaleVersion` if `version` is another."""
        return record_one(
            who,
            key,
            "granted",
            version=version,
            method=method,
            language=language,
            expires_at=expires_at,
            metadata=metadata,
            recorded_by=recorded_by,
        )

    def refuse(
        self,
        who: object,
        key: str,
        *,
        version: str | None = None,
        method: str = "web",
        language: str | None = None,
        metadata: Mapping[str, Any] | None = None,
        recorded_by: object = None,
    ) -> Record:
        """Record a no. It ends any grant."""
        return record_one(
            who,
            key,
            "refused",
            version=version,
            method=method,
            language=language,
            metadata=metadata,
            recorded_by=recorded_by,
        )

    def withdraw(
        self,
        who: object,
        key: str,
        *,
        version: str | None = None,
        method: str = "web",
        language: str | None = None,
        metadata: Mapping[str, Any] | None = None,
        recorded_by: object = None,
    ) -> Record:
        """Record that a grant is taken back. The record names the text that was granted."""
        return record_one(
            who,
            key,
            "withdrawn",
            version=version,
            method=method,
            language=language,
            metadata=metadata,
            recorded_by=recorded_by,
        )

    def record_form(self, who: object, *, required: Iterable[str] = ()) -> list[Record]:
        """Record the ticked boxes of the submitted form.

        Records nothing and raises `ConsentRequired` if a box that was rendered as required, or a
        key in `required`, is neither ticked nor already granted.
        """
        subject = subject_for(who, save=True)
        with host_transaction() as store:
            return checkbox_parsing.record_form(store, subject, required)

    def link(self, subject: Subject, user: object) -> None:
        """Join a visitor or a verified contact to an account. The newer decision on a key wins."""
        account = subject_for(user, save=True)
        with host_transaction() as store:
            account_links.link(store, subject_for(subject), account)

    def unlink(self, who: object) -> None:
        """Part an id from its records, after a bulk or raw delete. The proof stays."""
        account_links.unlink(subject_for(who))

    def has_consent(self, who: object, key: str, *, at: datetime | None = None) -> bool:
        """Whether processing is allowed now or, with `at`, whether it was then."""
        subject = subject_for(who)
        with read_transaction() as store:
            if at is not None:
                return consent_state.had_consent(store, subject, key, at)
            return consent_state.has_consent(store, subject, key)

    def needs_reconsent(self, who: object, key: str) -> bool:
        """Whether a grant is in grace, outdated or expired, and can be given again."""
        subject = subject_for(who)
        with read_transaction() as store:
            return consent_state.load_full_consent_state(store, subject).status(key).needs_reconsent

    def status(self, who: object) -> dict[str, Status]:
        """The status of every key in force, and of any other that was decided on."""
        subject = subject_for(who)
        with read_transaction() as store:
            return consent_state.load_full_consent_state(store, subject).statuses()

    def standing(self, who: object) -> Standing:
        """Over the required documents: "active", "grace" or "inactive"."""
        subject = subject_for(who)
        with read_transaction() as store:
            return consent_state.load_consent_state(store, subject, cookies=False).standing()

    def receipt(self, record: Record | str) -> str:
        """The signed receipt of a record, or of a record's id, as a compact JWS."""
        id = record.id if isinstance(record, Record) else record
        with read_transaction() as store:
            return receipts.signed(store, lookup.load_record_details(store, id))

    def history(self, who: object, key: str | None = None) -> list[Record]:
        """The records, oldest first."""
        subject = subject_for(who)
        with read_transaction() as store:
            return history.history(store, subject, key)

    def consented(self, key: str, user_id: Any) -> sa.ColumnElement[bool]:
        """`has_consent` as SQL: `select(User).where(consent.consented(key, User.id))`."""
        with read_transaction() as store:
            return sql_filter.consented(store, key, user_id)
