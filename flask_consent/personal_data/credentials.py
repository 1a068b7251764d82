"""Recognising passwords, tokens and other credentials, by a column's name, type or value."""

import json
import re
from contextlib import suppress
from functools import lru_cache

import sqlalchemy as sa

from ..core.secret_names import names_a_password, words_in
from .model_columns import Column, base_type

WITHHELD = "[withheld]"

_TOKEN = re.compile(
    r"tokens?(_|$|hash|digest|secret)|uniquifier|(^|_)([th]?otp|jwt|bearer|credentials?|creds)(_|$)"
    r"|(api|private|session|secret|access|auth|app|reset|activation|signing|encryption)_?key"
    r"|(otp|mfa|(^|_)fa|factor)_?key"
    r"|(recovery|reset|backup|verification|confirmation|activation|auth|login|mfa)_?codes?"
    r"|(pin|code|key|auth|reset|remember|activation|answer)_?(hash|digest)|security_?(stamp|answer)"
    r"|(client|otp|api|app|auth|mfa|2_?fa|factor)_?(secret|seed)"
)
# These words have ordinary meanings too, as in `boarding_pass` or `secret_santa`. So they count
# only if all other words in the name are technical. "secret" also counts as the last word.
_AMBIGUOUS = {"pass", "pin", "salt", "secret", "secrets", "clave", "hash", "crypt"}
_TECHNICAL = _AMBIGUOUS | {
    *("user", "usr", "login", "account", "auth", "admin", "old", "new", "temp", "tmp", "plain"),
    *("hashed", "digest", "encrypted", "enc", "md", "sha", "bcrypt", "code", "key", "value"),
    *("data", "answer", "question", "word", "phrase", "fa", "mfa", "smtp", "imap", "ftp", "db"),
}
#: A name that ends in one of these, such as `token_type`, only describes a credential.
_DESCRIPTIONS = {
    *("type", "kind", "name", "label", "symbol", "scope", "scopes", "status", "count", "policy"),
    *("strength", "method", "at", "on", "date", "time", "expiry", "expires", "expiration", "used"),
}
_HASH = re.compile(
    r"(pbkdf2[:_]sha\d+|scrypt|argon2|bcrypt(_sha256)?)[:$]\S{20,}"
    r"|\$(2[abxy]|argon2(id?|d)|scrypt|pbkdf2[-\w]*|bcrypt-sha256|[156yPH]|apr1)\$\S{20,}"
    r"|(sha\d+|md5)\$\w+\$[0-9a-f]{32,}|\{S?SHA\d*\}\S{20,}|eyJ[-\w]+\.eyJ[-\w]+\.[-\w]+"
)
_NO_TEXT = (
    *(sa.Integer, sa.Numeric, sa.Float, sa.Boolean, sa.Enum),
    *(sa.Date, sa.DateTime, sa.Time, sa.Interval),
)


def is_password(name: str, column: Column) -> bool:
    """Return whether the column holds a password or its hash."""
    return may_be_secret(column) and (
        "password" in type(column.type).__name__.lower()
        or any(map(names_a_password, _spellings(name, column)))
    )


def is_credential(name: str, column: Column) -> bool:
    """Return whether the column holds anything with which someone could log in."""
    return is_password(name, column) or (
        may_be_secret(column) and any(map(_names_a_secret, _spellings(name, column)))
    )


def looks_like_credential(value: object) -> bool:
    """Return whether a value has the format of a password hash or a JSON web token."""
    text = value.decode("latin-1") if isinstance(value, bytes) else value
    return isinstance(text, str) and _HASH.fullmatch(text) is not None


def without_credentials(value: object) -> object:
    """Return a JSON value or JSON text with each password and token replaced by `WITHHELD`."""
    if isinstance(value, str) and value.startswith(("{", "[")):
        with suppress(ValueError, RecursionError):
            parsed = json.loads(value)
            if (left := _scrubbed(parsed)) != parsed:
                return json.dumps(left, ensure_ascii=False)
    return _scrubbed(value) if isinstance(value, dict | list) else value


def holds_credential(value: object) -> bool:
    """Return whether a value is a credential, or is JSON that contains one."""
    is_nested = isinstance(value, dict | list | str) and without_credentials(value) != value
    return is_nested or looks_like_credential(value)


def _scrubbed(value: object, is_secret: bool = False) -> object:
    if isinstance(value, dict):
        return {key: _scrubbed(one, _is_secret_key(str(key))) for key, one in value.items()}
    if isinstance(value, list):
        return [_scrubbed(one, is_secret) for one in value]
    is_withheld = isinstance(value, str) and value and (is_secret or looks_like_credential(value))
    return WITHHELD if is_withheld else value


@lru_cache(maxsize=4096)
def _is_secret_key(key: str) -> bool:
    words = words_in(key)
    if not words or words[-1] in _DESCRIPTIONS:
        return False
    return names_a_password(words) or _names_a_secret(words)


def may_be_secret(column: Column) -> bool:
    """Return whether the column's type could hold a credential. Numbers and dates cannot."""
    return not isinstance(base_type(column), _NO_TEXT)


def _spellings(name: str, column: Column) -> list[list[str]]:
    """Split the attribute's name and the column's name into words.

    A name that only describes a credential is left out.
    """
    found = map(words_in, {name, column.name})
    return [words for words in found if words and words[-1] not in _DESCRIPTIONS]


def _names_a_secret(words: list[str]) -> bool:
    is_technical = bool(_AMBIGUOUS.intersection(words)) and _TECHNICAL.issuperset(words)
    is_secret = words[-1] in ("secret", "secrets")
    return is_technical or is_secret or bool(_TOKEN.search("_".join(words)))
