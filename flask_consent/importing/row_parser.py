"""Parse and validate a table's rows as decisions. One bad row stops the whole import."""

import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta, tzinfo
from functools import lru_cache
from pathlib import Path

from ..catalog.model import Catalog, Entry, Version
from ..core import clock
from ..core.errors import ConsentError, InvalidInput, UnknownPurpose, did_you_mean
from ..core.identity.subjects import Subject
from ..core.identity.users import user_subject, users_with_emails
from ..core.runtime import runtime
from ..ledger.decisions import checked_method
from ..web.languages import best_match, normalize
from . import dates, spreadsheets
from .spreadsheets import folded, text_of

IDENTIFIERS = ("user_id", "email", "phone")
COLUMNS = (*IDENTIFIERS, "key", "granted", "at", "version", "method", "language")
MOST_LISTED = 20

_ALIASES = {
    "userid": "user_id",
    "e_mail": "email",
    "email_address": "email",
    "phone_number": "phone",
}
_ANSWERS = {
    **dict.fromkeys(
        [
            "1",
            "yes",
            "y",
            "true",
            "granted",
            "accepted",
            "si",
            "oui",
            "sim",
            "ja",
            "verdadero",
            "vrai",
            "verdadeiro",
            "wahr",
            "نعم",
        ],
        True,
    ),
    **dict.fromkeys(
        [
            "0",
            "no",
            "n",
            "false",
            "refused",
            "declined",
            "withdrawn",
            "non",
            "nao",
            "nein",
            "nei",
            "falso",
            "faux",
            "falsch",
            "لا",
        ],
        False,
    ),
}
_BLANK = dict.fromkeys(COLUMNS, "")
_CLOCK_TOLERANCE = timedelta(minutes=5)


class BadRows(InvalidInput):
    """The error for rows that cannot be imported. `lines` describes the first `MOST_LISTED`."""

    def __init__(self, problems: Mapping[int, str]) -> None:
        listed = sorted(problems.items())[:MOST_LISTED]
        self.lines = [f"Line {number}: {problem}" for number, problem in listed]
        count = f"{len(problems):,} rows cannot" if len(problems) > 1 else "1 row cannot"
        super().__init__(
            f"{count} be imported, so nothing was." + f" {self.lines[0]}" * (len(problems) == 1)
        )


@dataclass(frozen=True)
class Options:
    """The options of `flask consent import`."""

    #: Maps a name in `COLUMNS` to the header that the file uses for it.
    columns: Mapping[str, str] = field(default_factory=dict)
    key: str | None = None
    #: Which of `IDENTIFIERS` identifies the subject. Default: the first that the row has a value
    #: for.
    by: str | None = None
    #: If True, a decision for a user's email address is recorded for that user, not for a contact.
    match_users: bool = False
    region: str | None = None
    zone: tzinfo = UTC
    date_order: str | None = None
    encoding: str | None = None
    sheet: str | None = None


@dataclass(slots=True)
class Item:
    """One valid row of the file."""

    line: int
    subject: Subject
    entry: Entry
    granted: bool
    at: datetime
    #: None if the file does not say which version was shown.
    version: Version | None
    language: str | None
    method: str
    #: True if the decision is recorded for a contact although a user has the same address.
    has_account: bool = False


def read(
    path: Path, catalog: Catalog, options: Options, progress: Callable[[int], object]
) -> list[Item]:
    """Read a file, and return an item for each row. Raise `BadRows` if any row is invalid."""
    names = {name: name for name in COLUMNS if name not in options.columns}
    names |= {alias: name for alias, name in _ALIASES.items() if name in names}
    names |= {folded(header): name for name, header in options.columns.items()}
    table = spreadsheets.read(
        path,
        lambda cells: len({names.get(folded(cell)) for cell in cells} - {None}),
        encoding=options.encoding,
        sheet=options.sheet,
    )
    places, header = _places(table.header, names, options), list(map(text_of, table.header[1]))
    items, problems, undecided = [], {}, []
    users = users_with_emails(runtime()) if "email" in places else {}
    addresses = {user: address for address, user in users.items()} if "user_id" in places else {}
    for number, cells in table.rows:
        texts = list(map(text_of, cells))
        if not any(texts) or texts == header:
            continue
        try:
            if any(texts[len(header) :]):
                raise InvalidInput(
                    "it has more cells than the header. Is a quotation mark missing?"
                )
            if _swallows_rows(list(map(str, cells)), places["granted"]):
                raise InvalidInput("a quotation mark in it has swallowed the rows that follow.")
            row = {name: texts[place] for name, place in places.items() if place < len(cells)}
            found = _moments(row.get("at", ""), options)
            at = next(iter(found.values()))
            item = _item(number, row, catalog, options, at, table.is_guessed)
            _match(item, row.get("email", ""), options, users, addresses)
        except ConsentError as error:
            problems[number] = str(error)
            continue
        items.append(item)
        if len(found) < len(dates.ORDERS) or len(set(found.values())) > 1:
            undecided.append((item, found, row["at"]))
        progress(1)
    problems |= _settle_dates(undecided)
    latest = clock.now() + _CLOCK_TOLERANCE
    future = "its date is in the future. Is the time zone or the date order right?"
    problems = {item.line: future for item in items if item.at > latest} | problems
    if problems:
        raise BadRows(problems)
    return items


def _places(
    header: spreadsheets.Line, names: Mapping[str, str], options: Options
) -> dict[str, int]:
    """Return the index of each known column. Raise `InvalidInput` if a required one is missing."""
    number, cells = header
    places: dict[str, int] = {}
    for place, cell in enumerate(cells):
        if (name := names.get(folded(cell))) and places.setdefault(name, place) != place:
            raise InvalidInput(f"Line {number} has two columns for {name}.")
    if options.key and "key" in places:
        raise InvalidInput("The file has a key column. Leave out --key.")
    needed = [*options.columns, options.by, "granted", "at", None if options.key else "key"]
    if not places.keys() & IDENTIFIERS:
        needed.insert(0, "user_id, email or phone")
    if absent := [options.columns.get(one, one) for one in needed if one and one not in places]:
        found = ", ".join(filter(None, map(text_of, cells)))[:200] or "nothing"
        advice = "Name yours with --column, as in --column at=Date, or give one --key for all."
        raise InvalidInput(f"There is no column {absent[0]}: line {number} has {found}. {advice}")
    return places


def _swallows_rows(texts: Sequence[str], granted: int) -> bool:
    """Return whether a cell seems to contain later rows of the file.

    A single quotation mark, such as a ditto mark, makes the CSV reader put everything up to the
    next quotation mark into one cell.
    """
    lines = (
        line for text in texts if "\n" in text or "\r" in text for line in text.splitlines()[1:]
    )
    split = (re.split(r"[,;\t|]", line) for line in lines)
    return any(
        len(cells) > max(granted, 2) and _fold(cells[granted]) in _ANSWERS for cells in split
    )


def _match(
    item: Item,
    email: str,
    options: Options,
    users: Mapping[str, Subject],
    addresses: Mapping[Subject, str],
) -> None:
    """Match an item's email address against the app's users.

    With `match_users`, a contact is replaced by the user who has that address. A row whose user id
    and address disagree is refused, because ids from another system are rarely the app's own.
    """
    if item.subject.kind == "email" and (user := users.get(item.subject.name)):
        item.subject, item.has_account = (
            (user, False) if options.match_users else (item.subject, True)
        )
        return
    own, written = addresses.get(item.subject), re.split(r'[\s<>,;:"]+', email.lower())
    if email and own and not options.by and own not in written:
        raise InvalidInput(
            f"user {item.subject.name} has another address. Say which counts, with --by."
        )


def _moments(cell: str, options: Options) -> dates.Readings:
    found = dates.readings(cell, options.zone)
    if options.date_order:
        found = {order: one for order, one in found.items() if order == options.date_order}
    if not found:
        order = f" in the order {options.date_order}" if options.date_order else ""
        raise InvalidInput(f"at is {cell!r}, which is not a date{order}.")
    return found


def _settle_dates(undecided: Sequence[tuple[Item, dates.Readings, str]]) -> dict[int, str]:
    """Resolve ambiguous dates from the file's other dates, and return the problems by line.

    A file has a single date order, so 25/03/2024 in one row shows that 01/02/2024 is 1 February.
    """
    orders, problems = set(dates.ORDERS), {}
    for item, found, text in undecided:
        if orders.isdisjoint(found):
            problems[item.line] = (
                f"{text!r} has its day and month in another order than earlier dates."
            )
        else:
            orders &= found.keys()
    for item, found, text in undecided:
        possible = sorted({found[order] for order in orders if order in found})
        if len(possible) > 1:
            choices = " or ".join(order for order in dates.ORDERS if order in orders)
            problems[item.line] = f"{text!r} is ambiguous. Give --date-order {choices}."
        elif possible:
            item.at = possible[0]
    return problems


def _item(
    line: int,
    row: dict[str, str],
    catalog: Catalog,
    options: Options,
    at: datetime,
    is_guessed: bool,
) -> Item:
    text = _BLANK | row
    entry = _entry(catalog, options.key or text["key"])
    version = _version(entry, text["version"]) if text["version"] else None
    language = None
    if text["language"] and version:
        language = best_match([normalize(text["language"]) or ""], version.texts)
        if language is None:
            raise InvalidInput(f"version {version.label!r} has no text in {text['language']!r}.")
    method = checked_method(_fold(text["method"]) or "other")
    granted = _answer(text["granted"], is_guessed)
    return Item(
        line, _subject(text, options, is_guessed), entry, granted, at, version, language, method
    )


def _subject(text: Mapping[str, str], options: Options, is_guessed: bool) -> Subject:
    kinds = [options.by] if options.by else IDENTIFIERS
    kind = next((one for one in kinds if text[one]), None)
    if kind is None:
        raise InvalidInput(f"it has no {' or '.join(kinds)}.")
    value = text[kind]
    if is_guessed and kind != "phone" and not value.isascii():
        raise InvalidInput(
            f"{value!r} may be misread, since the file is not UTF-8. Give --encoding."
        )
    if "+" in value and re.fullmatch(r"\d[.,]\d+E\+\d+", value, re.IGNORECASE):
        raise InvalidInput(f"a spreadsheet has rounded the {kind} to {value}. Export it as text.")
    if kind == "email":
        named = ("<" in value or ":" in value) and re.fullmatch(
            r"(?i)(?:[^<>]*<|mailto:)([^<>]+)>?", value
        )
        return Subject.email((named[1] if named else value).rstrip(".,;"))
    value = re.sub(r"^(\d+)[.,]0+$", r"\1", value)
    return (
        Subject.phone(value, options.region) if kind == "phone" else user_subject(runtime(), value)
    )


def _entry(catalog: Catalog, key: str) -> Entry:
    entry = catalog.entries.get(key) or catalog.entries.get(key.lower())
    if entry is None:
        raise UnknownPurpose(key, catalog.entries)
    if entry.kind == "notice":
        raise InvalidInput(f"{key!r} only informs, so it takes no decision.")
    return entry


def _version(entry: Entry, label: str) -> Version:
    """Return the version with this label, allowing for labels that were turned into numbers.

    A spreadsheet turns 1.0 into 1, and 1.10 into 1.1. If several labels are equal as numbers, only
    an exact match is accepted.
    """
    alike = {one.label for one in entry.versions if _as_number(one.label) == _as_number(label)}
    version = entry.labelled(alike.pop()) if len(alike) == 1 else entry.labelled(label)
    if version is None:
        known = [one.label for one in entry.versions]
        advice = did_you_mean(label, known) or f"It has: {', '.join(known)}."
        raise InvalidInput(f"{entry.key!r} has no version {label!r}. {advice}")
    return version


def _as_number(label: str) -> float | str:
    return float(label.replace(",", ".")) if re.fullmatch(r"\d+([.,]\d+)?", label) else label


@lru_cache(maxsize=256)
def _answer(cell: str, is_guessed: bool) -> bool:
    """Parse a yes or a no. If the file's encoding was guessed, try other encodings too."""
    spellings = [cell.removesuffix(".0").removesuffix(",0")]
    for encoding in ("mac_roman", "cp850", "cp1256") if is_guessed else ():
        with suppress(UnicodeError):
            spellings.append(cell.encode("cp1252").decode(encoding).strip())
    for spelling in filter(str.isalnum, spellings):
        if (answer := _ANSWERS.get(_fold(spelling))) is not None:
            return answer
    raise InvalidInput(f"granted is {text_of(cell)!r}. Write yes or no.")


_fold = lru_cache(maxsize=256)(folded)
