"""The errors and notes that `flask consent check` reports."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Finding:
    message: str
    #: False for a note, which does not make the command fail.
    is_error: bool = True
