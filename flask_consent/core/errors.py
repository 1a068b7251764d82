"""The errors that callers can catch."""

from collections.abc import Collection, Iterable, Mapping
from difflib import get_close_matches
from typing import Any


class ConsentError(Exception):
    """The base of every error that this package raises on purpose."""


class ConsentRequired(ConsentError):
    """Consent to the `missing` keys is needed. In a request this becomes the guard's answer."""

    def __init__(self, missing: str | Iterable[str], *more: str) -> None:
        self.missing = [*([missing] if isinstance(missing, str) else missing), *more]
        super().__init__(self.missing)

    def __str__(self) -> str:
        return f"Consent is required for: {', '.join(self.missing)}."


class DataRefused(ConsentRequired):
    """From the write guard, which also knows whose consent is missing."""

    def __init__(self, by_subject: Mapping[Any, Collection[str]]) -> None:
        super().__init__(sorted({key for keys in by_subject.values() for key in keys}))
        self.by_subject = by_subject
        self.add_note("Nothing was committed. Roll back, or record the consent and commit again.")

    def __reduce__(self) -> tuple[Any, ...]:
        return ConsentRequired, (self.missing,)


class GuardianRequired(ConsentError):
    """A minor cannot grant the `missing` keys until a guardian has approved them."""

    def __init__(self, missing: Iterable[str]) -> None:
        self.missing = list(missing)
        super().__init__(self.missing)

    def __str__(self) -> str:
        return f"A guardian's approval is required for: {', '.join(self.missing)}."


class UnknownPurpose(ConsentError, LookupError):
    """The catalog has no such key."""

    def __init__(self, key: str, known: Iterable[str] = ()) -> None:
        self.key = key
        self.known = tuple(known)
        super().__init__(key, self.known)

    def __str__(self) -> str:
        advice = did_you_mean(self.key, self.known) or "Add it to the catalog file, or publish it."
        return f"The catalog has no key {self.key!r}. {advice}"


class StaleVersion(ConsentError):
    """A grant names a text that is not in force."""

    def __init__(self, key: str, reason: str) -> None:
        self.key = key
        self.reason = reason
        super().__init__(key, reason)

    def __str__(self) -> str:
        return f"{self.key!r} cannot be granted: {self.reason}."


class CatalogError(ConsentError):
    """A text or setting cannot be published. Nothing was."""


class InvalidInput(ConsentError, ValueError):
    """An argument is unusable. Nothing was written."""


class NotAllowed(ConsentError):
    """The actor lacks a capability. In a request this becomes a 403."""


class NotFound(ConsentError, LookupError):
    """There is nothing under this id, or nothing that the caller may know of."""


class Conflict(ConsentError):
    """The thing is not in a state from which this can be done."""


class ApprovalRequired(Conflict):
    """A second person has to approve first, and has been asked under `approval_id`."""

    def __init__(self, approval_id: str, rows: int | None = None) -> None:
        super().__init__(approval_id)
        self.approval_id = approval_id
        #: For a change that makes data go sooner: how many rows it affects now, at most.
        self.rows = rows

    def __str__(self) -> str:
        affected = "" if self.rows is None else f" Rows affected: {self.rows:,}."
        return f"A second person has to approve this first.{affected}"


class UnderLegalHold(Conflict):
    """The subject's data must be kept for now. Nothing was erased."""


class SetupError(ConsentError):
    """The app's settings or database are not ready for the extension."""


class WrongKey(SetupError):
    """None of the configured keys opens the stored keyring."""


def did_you_mean(word: object, known: Iterable[str]) -> str:
    """A question that offers the nearest of `known`, or "" where none is near."""
    by_lower = {name.lower(): name for name in known}
    wanted = str(word).lower()
    near = [name for name in by_lower if name.endswith(f".{wanted}")]
    near += get_close_matches(wanted, by_lower, n=1)
    return f"Did you mean {by_lower[near[0]]!r}?" if near else ""
