"""Whose decision it is: a user, a visitor, a phone number or an email address."""

import re
import unicodedata
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, Literal

from ..errors import InvalidInput

Kind = Literal["user", "visitor", "phone", "email"]

MAX_LENGTH = 255


@dataclass(frozen=True, slots=True)
class Subject:
    """Someone who decides. Pass users as they are, and make the others with the class methods."""

    kind: Kind
    #: A user's primary key, a visitor's id, an E.164 number or an address in lower case.
    id: Any = field(compare=False)
    #: The id as text.
    name: str = field(init=False, repr=False)

    def __post_init__(self) -> None:
        name = str(self.id)
        if len(name) > MAX_LENGTH or not name.isprintable():
            raise InvalidInput(f"A {self.kind}'s id has at most {MAX_LENGTH} printable characters.")
        object.__setattr__(self, "name", name)

    @property
    def is_contact(self) -> bool:
        return self.kind in ("phone", "email")

    @classmethod
    def visitor(cls, id: str | None = None) -> "Subject":
        """The visitor with this id or, with none, the one who is making the request."""
        if id is None:
            return THIS_VISITOR
        if not id:
            raise InvalidInput("A visitor's id cannot be empty.")
        return cls("visitor", id)

    @classmethod
    def email(cls, address: str) -> "Subject":
        """The owner of an address, in whatever case it is written."""
        cleaned = unicodedata.normalize("NFC", address).strip().lower()
        if not re.fullmatch(r"[^@\s]+@[^@\s]+", cleaned):
            raise InvalidInput(f"{address!r} is not an email address.")
        return cls("email", cleaned)

    @classmethod
    def phone(cls, number: str, region: str | None = None) -> "Subject":
        """The owner of a number. `region`, such as "MA", is needed for a national number."""
        return cls("phone", _e164(str(number), region))


#: Whoever is making the request without being logged in. They get an id when they first decide.
THIS_VISITOR = Subject("visitor", "")


def checked_region(region: str) -> str:
    if region.upper() not in _phonenumbers().SUPPORTED_REGIONS:
        raise InvalidInput(f"{region!r} is not a region. Use a country's code, such as MA.")
    return region.upper()


def _e164(number: str, region: str | None) -> str:
    library = _phonenumbers()
    # Where 00 is not how the region dials abroad, or there is no region, it is still meant so.
    for written in (number, re.sub(r"^\s*00", "+", number)):
        with suppress(library.NumberParseException):
            parsed = library.parse(written, checked_region(region) if region else None)
            if library.is_possible_number(parsed):
                return str(library.format_number(parsed, library.PhoneNumberFormat.E164))
    raise InvalidInput(
        f"{number!r} is not a phone number. Write it with + and its country code"
        + ("." if region else ", or give a region.")
    )


def _phonenumbers() -> Any:
    try:
        import phonenumbers
    except ImportError:
        raise InvalidInput("Phone numbers need the package's `phone` extra.") from None
    return phonenumbers
