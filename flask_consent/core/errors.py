"""The exceptions that the package raises, and a helper for their messages."""

from collections.abc import Collection, Iterable, Mapping
from difflib import get_close_matches
from typing import Any


class ConsentError(Exception):
    """The base class of the package's own exceptions."""


class ConsentRequired(ConsentError):
    """Consent is needed for the keys in the list `missing`.

    A guard, `Consent.record_form()` and the commit of declared data raise it, and a view can raise
    it too. In a request it becomes the guard's response: the prompt for a browser, and otherwise a
    403.
    """

    def __init__(self, missing: str | Iterable[str], *more: str) -> None:
        self.missing = [*([missing] if isinstance(missing, str) else missing), *more]
        super().__init__(self.missing)

    def __str__(self) -> str:
        return f"Consent is required for: {', '.join(self.missing)}."


class DataRefused(ConsentRequired):
    """Raised by the write guard. `by_subject` maps each subject to their missing keys."""

    def __init__(self, by_subject: Mapping[Any, Collection[str]]) -> None:
        super().__init__(sorted({key for keys in by_subject.values() for key in keys}))
        self.by_subject = by_subject
        self.add_note("Nothing was committed. Roll back, or record the consent and commit again.")

    def __reduce__(self) -> tuple[Any, ...]:
        return ConsentRequired, (self.missing,)


class GuardianRequired(ConsentError):
    """A minor cannot grant the keys in the list `missing` until a guardian has approved them."""

    def __init__(self, missing: Iterable[str]) -> None:
        self.missing = list(missing)
        super().__init__(self.missing)

    def __str__(self) -> str:
        return f"A guardian's approval is required for: {', '.join(self.missing)}."


class UnknownPurpose(ConsentError, LookupError):
    """The catalog has no purpose, document or cookie category named `key`.

    `known` holds the keys that do exist, and the message suggests the most similar one.
    """

    def __init__(self, key: str, known: Iterable[str] = ()) -> None:
        self.key = key
        self.known = tuple(known)
        super().__init__(key, self.known)

    def __str__(self) -> str:
        advice = did_you_mean(self.key, self.known) or "Add it to the catalog file, or publish it."
        return f"The catalog has no key {self.key!r}. {advice}"


class StaleVersion(ConsentError):
    """A grant of `key` names a text that is not in force. `reason` says why.

    The text was replaced, the key is retired, or its first version has not taken effect yet.
    """

    def __init__(self, key: str, reason: str) -> None:
        self.key = key
        self.reason = reason
        super().__init__(key, reason)

    def __str__(self) -> str:
        return f"{self.key!r} cannot be granted: {self.reason}."


class CatalogError(ConsentError):
    """A text or a setting of the catalog is invalid. Nothing was published."""


class InvalidInput(ConsentError, ValueError):
    """An argument is invalid. The call wrote nothing."""


class NotAllowed(ConsentError):
    """The actor may not do this, for example because they lack a capability.

    In a request it becomes a 403.
    """


class NotFound(ConsentError, LookupError):
    """Nothing has this id, or the caller may not know that it exists.

    In a request it becomes a 404.
    """


class Conflict(ConsentError):
    """The object's current state does not allow the action. In a request it becomes a 409."""


class ApprovalRequired(Conflict):
    """The action needs a second approval, which has been requested under `approval_id`.

    Repeat the call after another person has approved.
    """

    def __init__(self, approval_id: str, rows: int | None = None) -> None:
        super().__init__(approval_id)
        self.approval_id = approval_id
        #: For a shorter retention period or the like, an upper bound on the rows that would be
        #: deleted now. Otherwise `None`.
        self.rows = rows

    def __str__(self) -> str:
        affected = "" if self.rows is None else f" Rows affected: {self.rows:,}."
        return f"A second person has to approve this first.{affected}"


class UnderLegalHold(Conflict):
    """The subject is under a legal hold, so their data must be kept. Nothing was erased."""


class SetupError(ConsentError):
    """A setting, a loader, the tenant or the database is missing or wrong.

    The message says what to change.
    """


class WrongKey(SetupError):
    """None of the configured encryption keys can decrypt the keyring in the database.

    Add the earlier encryption key to `CONSENT_KEYS` or, if that is not set, to
    `SECRET_KEY_FALLBACKS`.
    """


def did_you_mean(word: object, known: Iterable[str]) -> str:
    """Return a question that suggests the most similar name in `known`, or "" if none is close."""
    by_lower = {name.lower(): name for name in known}
    wanted = str(word).lower()
    near = [name for name in by_lower if name.endswith(f".{wanted}")]
    near += get_close_matches(wanted, by_lower, n=1)
    return f"Did you mean {by_lower[near[0]]!r}?" if near else ""
