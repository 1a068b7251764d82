"""The options that the app passes to `@consent.personal_data`, and their validation."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from ..core.errors import InvalidInput, did_you_mean
from ..core.retention_periods import checked_days

ACTIONS = ("delete", "anonymize", "archive")


@dataclass(frozen=True, kw_only=True)
class Declaration:
    """The options of one `personal_data` call.

    None means that the option was left out, so that a subclass can inherit it.
    """

    subject: str
    #: True if the whole row is personal data, and False if only some of its fields are.
    whole_rows: bool
    #: The purposes that must be granted before a row can be stored at all.
    purposes: frozenset[str] = frozenset()
    #: The purpose that each field needs, if any.
    fields: Mapping[str, str | None] = field(default_factory=dict)
    on_erase: str | None = None
    title: str | Mapping[str, str] | None = None
    tenant: str | None = None
    exclude: tuple[str, ...] = ()
    replace: Mapping[str, Any] = field(default_factory=dict)
    archive: tuple[str, ...] = ()
    archive_days: int | None = None
    category: str | None = None
    retain_days: int | None = None
    retain_from: str | None = None
    on_expire: str | None = None
    extended_by: Mapping[str, int] = field(default_factory=dict)
    log_reads: bool | None = None

    def merged(self, later: "Declaration") -> "Declaration":
        """Combine two declarations. Collections are joined, and a single value in `later` wins."""
        changes: dict[str, Any] = {}
        for name, value in vars(later).items():
            own = getattr(self, name)
            if name in ("whole_rows", "purposes", "fields", "replace", "extended_by"):
                changes[name] = own | value
            elif isinstance(value, tuple):
                changes[name] = own + value
            elif value is not None:
                changes[name] = value
        return replace(self, **changes)


def declare(
    subject: str,
    purpose: str | None,
    fields: Mapping[str, str | None] | Sequence[str] | None,
    **options: Any,
) -> Declaration:
    """Build a `Declaration`, and validate the options that do not depend on the model."""
    for name, text in {"subject": subject, "purpose": purpose or "none"}.items():
        if not isinstance(text, str) or not text:
            raise InvalidInput(f"personal_data: {name} must be a name in a string, not {text!r}.")
    for name in ("on_erase", "on_expire"):
        checked_action(options[name], name)
    for name in ("retain_days", "archive_days"):
        if options[name] is not None:
            checked_days(options[name], name)
    if not isinstance(options["extended_by"] or {}, Mapping):
        raise InvalidInput('extended_by must give days by key, such as {"data_retention": 730}.')
    for key, days in (options["extended_by"] or {}).items():
        checked_days(days, f"extended_by[{key!r}]")

    options |= {name: _names(options[name]) for name in ("exclude", "archive")}
    options |= {name: dict(options[name] or {}) for name in ("replace", "extended_by")}
    if fields is None or isinstance(fields, Mapping):
        whole_rows, needs = fields is None or purpose is not None, dict(fields or {})
    else:
        whole_rows, needs = False, dict.fromkeys(_names(fields), purpose)
    purposes = frozenset([purpose] if purpose and whole_rows else [])
    return Declaration(
        subject=subject, whole_rows=whole_rows, purposes=purposes, fields=needs, **options
    )


def checked_action(action: str | None, name: str) -> str | None:
    """Return the action, or raise `InvalidInput` if it is neither None nor one of `ACTIONS`."""
    if action is not None and action not in ACTIONS:
        advice = did_you_mean(action, ACTIONS) or f"Use one of: {', '.join(ACTIONS)}."
        raise InvalidInput(f"{name} cannot be {action!r}. {advice}")
    return action


def _names(names: Sequence[str] | None) -> tuple[str, ...]:
    return (names,) if isinstance(names, str) else tuple(names or ())
