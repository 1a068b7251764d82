"""Validation of free text that people enter."""

import re

from .errors import InvalidInput

_UNSTORABLE = re.compile("[\0\ud800-\udfff]")


def checked_text(text: object, what: str, most: int) -> str:
    """Return the text trimmed, or raise `InvalidInput` if it is empty, too long or not storable.

    CRLF becomes LF first, so that the length is the one that a browser compares with `maxlength`.
    """
    cleaned = text.replace("\r\n", "\n").strip() if isinstance(text, str) else ""
    if not 0 < len(cleaned) <= most:
        raise InvalidInput(f"Give {what}, as text of at most {most:,} characters.")
    if _UNSTORABLE.search(cleaned):
        raise InvalidInput(f"Give {what} without a NUL or half of a surrogate pair.")
    return cleaned
