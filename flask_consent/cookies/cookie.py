"""The format of the `consent` cookie. `widget/cookie.js` reads and writes the same format.

    v=1&id=<visitor>&n=<counter>&o=<owner tag>&t=<tenant tag>&c.<category>=<choice>…

A choice is `<granted>.<version number>.<made, in ms>.<until, in s>.<made under GPC>`.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta

NAME = "consent"
VISITOR_ID = r"[A-Za-z0-9_-]{16,64}"
MAX_COUNTER = 10**9 - 1

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MILLISECOND = timedelta(milliseconds=1)
_CHOICE = r"&c\.([\w-]+)=([01])\.([1-9]\d{0,5})\.(\d{1,13})\.(\d{1,10})\.([01])"
_COOKIE = re.compile(
    rf"v=1&id=({VISITOR_ID})&n=(\d{{1,9}})&o=(\w{{0,64}})&t=(\w{{0,64}})((?:{_CHOICE})*)", re.ASCII
)


@dataclass(frozen=True)
class Choice:
    """The decision on one cookie category, as the cookie stores it."""

    granted: bool
    version_number: int
    at: datetime
    until: datetime
    #: The choice was made while Global Privacy Control was on, so the signal does not override it.
    despite_gpc: bool = False


@dataclass(frozen=True)
class Cookie:
    """The parsed content of the `consent` cookie."""

    visitor: str
    #: Rises with each choice in this browser, so that choices that arrive late can be ordered.
    counter: int = 0
    #: The owner tag of the account that the choices belong to. Empty until they belong to one.
    owner: str = ""
    tenant: str = ""
    choices: Mapping[str, Choice] = field(default_factory=dict)


def parse(value: str | None) -> Cookie | None:
    """Parse the cookie's value. Return None, not a partial result, if any part is malformed."""
    match = _COOKIE.fullmatch(value or "")
    if match is None:
        return None
    choices = {
        name: Choice(
            granted == "1",
            int(number),
            _EPOCH + int(at) * _MILLISECOND,
            _EPOCH + timedelta(seconds=int(until)),
            gpc == "1",
        )
        for name, granted, number, at, until, gpc in re.findall(_CHOICE, match[5])
    }
    return Cookie(match[1], int(match[2]), match[3], match[4], choices)


def serialize(cookie: Cookie) -> str:
    choices = "".join(
        f"&c.{name}={choice.granted:d}.{choice.version_number}"
        f".{(choice.at - _EPOCH) // _MILLISECOND}.{int(choice.until.timestamp())}"
        f".{choice.despite_gpc:d}"
        for name, choice in sorted(cookie.choices.items())
    )
    return f"v=1&id={cookie.visitor}&n={cookie.counter}&o={cookie.owner}&t={cookie.tenant}{choices}"
