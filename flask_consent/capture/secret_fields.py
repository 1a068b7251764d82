"""Finding the fields of a refused form that must not be written into the prompt page.

A server cannot see a field's input type. It therefore looks at names and values, and at the names
that the app lists with `consent.secret_fields`.
"""

import re
from collections.abc import Callable, Iterable
from typing import TypeVar

from ..core.secret_names import names_a_password, words_in
from ..web.decorators import marks

T = TypeVar("T")

_MARK = "consent_secret_fields"
_NAME = re.compile(
    r"(^|_)(pass|t?otp|clave|cv[cv]|ccv|csc|cvn|iban|ssn)(_|$)"
    r"|(^|_)(pin|secret)(_?(code|key|answer|confirm\w*|again|repeat))?$"
    r"|(card|cc|account)_?(number|num|no)(_|$)|credit_?card$|(security|card|verification)_?code"
    r"|(api|private)_?key$"
)
_REPEAT = re.compile(r"confirm|repeat|again|retype|verif|(?<!\d)2\W*$", re.IGNORECASE)
#: Values that a checkbox sends. For example, `pin=1` means "pin this post" and is not a PIN.
_FLAGS = ("0", "1", "on", "off", "y", "n", "yes", "no", "true", "false")
_CARD = re.compile(r"4\d{15}(\d{3})?|(5[1-5]|2[2-7]|35)\d{14}|3[47]\d{13}|3[068]\d{12}|6\d{15,18}")
#: The minimum length for a value to count as a copy of a secret. Shorter ones can match by chance.
_DISTINCTIVE = 6


def secret_fields(*names: str) -> Callable[[T], T]:
    """Return a decorator that marks form fields of a view, view class or blueprint as secret."""
    if not names or not all(isinstance(name, str) and name for name in names):
        raise TypeError('Name each field as a string: @consent.secret_fields("card", "code_*").')

    def decorate(target: T) -> T:
        setattr(target, _MARK, (*getattr(target, _MARK, ()), *names))
        return target

    return decorate


def find_secret_fields(fields: list[tuple[str, str]]) -> set[tuple[str, str]]:
    """Return the secret (name, value) pairs, including fields that repeat a secret's value."""
    named = [name for found in marks(_MARK) for name in found]
    found = {pair for pair in fields if pair[1] and _is_secret(*pair, named)}
    values = {value for _, value in found}
    return found | {
        (name, value)
        for name, value in fields
        if value in values and (len(value) >= _DISTINCTIVE or _REPEAT.search(name))
    }


def _is_secret(name: str, value: str, named: Iterable[str]) -> bool:
    if any(re.fullmatch(re.escape(one).replace(r"\*", ".*"), name) for one in named):
        return True
    words = words_in(name)
    if value.lower() in _FLAGS:
        return words in (["password"], ["passwd"], ["pwd"])
    compact = re.sub(r"[\s-]", "", value) if len(value) < 50 else ""
    compact = compact if compact.isascii() else ""
    is_named_so = names_a_password(words) or _NAME.search("_".join(words))
    return bool(is_named_so) or _is_card_number(compact) or _is_iban(compact.upper())


def _is_card_number(text: str) -> bool:
    """Check the issuer's prefix, the length and the Luhn check digit."""
    if not _CARD.fullmatch(text):
        return False
    weighted = (int(digit) * (1 + place % 2) for place, digit in enumerate(reversed(text)))
    return sum(sum(divmod(one, 10)) for one in weighted) % 10 == 0


def _is_iban(text: str) -> bool:
    """Check the format and the check digits, as ISO 13616 defines them."""
    is_hex_id = re.fullmatch(r"[0-9A-F]{24}|[0-9A-F]{32}", text)
    if is_hex_id or not re.fullmatch(r"[A-Z]{2}\d{2}[A-Z0-9]{11,30}", text):
        return False
    return int("".join(str(int(one, 36)) for one in text[4:] + text[:4])) % 97 == 1
