"""`Subject`, the person who decides: a user, a visitor, a phone number or an email address."""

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
    """A person who makes decisions: a user, a visitor or a contact.

    Create a visitor or a contact with the class methods. You do not need a `Subject` for a user,
    because every call also takes the user object or its id. Signal receivers and handlers always
    get a `Subject`. Two subjects are equal if their `kind` and `name` are equal.
    """

    #: `"user"`, `"visitor"`, `"phone"` or `"email"`.
    kind: Kind
    #: A user's primary key, a visitor's id, an E.164 number or an address in lower case.
    id: Any = field(compare=False)
    #: The id as a string, of at most 255 printable characters.
    name: str = field(init=False, repr=False)

    def __post_init__(self) -> None:
        name = str(self.id)
        if len(name) > MAX_LENGTH or not name.isprintable():
            raise InvalidInput(f"A {self.kind}'s id has at most {MAX_LENGTH} printable characters.")
        object.__setattr__(self, "name", name)

    @property
    def is_contact(self) -> bool:
        """Whether the subject is a phone number or an email address."""
        return self.kind in ("phone", "email")

    @classmethod
    def visitor(cls, id: str | None = None) -> "Subject":
        """Return the visitor with this `id` or, without one, the visitor who is making the request.

        The id comes from the consent cookie, or is one that you choose. Raises `InvalidInput` if it
        is empty.
        """
        if id is None:
            return THIS_VISITOR
        if not id:
            raise InvalidInput("A visitor's id cannot be empty.")
        return cls("visitor", id)

    @classmethod
    def email(cls, address: str) -> "Subject":
        """Return the contact with this email address. Case and surrounding spaces are ignored.

        Raises `InvalidInput` if `address` is not an email address.
        """
        cleaned = unicodedata.normalize("NFC", address).strip().lower()
        if not re.fullmatch(r"[^@\s]+@[^@\s]+", cleaned):
            raise InvalidInput(f"{address!r} is not an email address.")
        return cls("email", cleaned)

    @classmethod
    def phone(cls, number: str, region: str | None = None) -> "Subject":
        """Return the contact with this phone number, which is converted to E.164 format.

        A number without a country code needs `region`, such as `"MA"`. Raises `InvalidInput` if the
        number or the region is invalid, or if the `phone` extra is not installed.
        """
        return cls("phone", _e164(str(number), region))


#: The anonymous visitor of the current request. They get an id with their first decision.
THIS_VISITOR = Subject("visitor", "")


def checked_region(region: str) -> str:
    """Return the country code in upper case. Raise `InvalidInput` if it is unknown."""
    if region.upper() not in _phonenumbers().SUPPORTED_REGIONS:
        raise InvalidInput(f"{region!r} is not a region. Use a country's code, such as MA.")
    return region.upper()


def _e164(number: str, region: str | None) -> str:
    library = _phonenumbers()
    # People write 00 for + even where the region has another prefix, or no region is given.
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
