"""Exporting a list of erasures, and repeating them after a backup has been restored."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from typing import Literal

import sqlalchemy as sa

from ...core.crypto.keyring import get_keyring
from ...core.db.schema import erasures, subjects
from ...core.db.store import Store
from ...core.db.transactions import committing_transaction
from ...core.errors import InvalidInput, UnderLegalHold
from ...core.identity import pseudonyms
from ...core.identity.profiles import profile_of
from ...core.identity.subjects import Subject
from ...core.identity.tenants import using_tenant
from ...core.identity.users import all_users
from ...personal_data.handlers import current_owner
from . import erasure_run
from .erasure_requests import REQUESTED

Outcome = Literal["erased", "done already", "not found", "uncertain", "held"]


@dataclass(frozen=True)
class Line:
    """One erasure in the exported list. Without the keyring, it identifies nobody."""

    id: str
    tenant: str
    erased_at: str
    owner: str
    fingerprint: str | None
    pseudonyms: list[str]
    check: str = ""

    def signature(self, store: Store) -> str:
        parts = (self.id, self.tenant, self.owner, self.fingerprint or "", *self.pseudonyms)
        return get_keyring(store).digest("erasure", *parts)[:32]


def lines(store: Store) -> Iterator[str]:
    """Yield a JSON line for each erasure that has removed data, in all tenants, oldest first."""
    get_keyring(store)
    query = erasures.select().where(erasures.c.stage != REQUESTED).order_by(erasures.c.erased_at)
    for row in store.rows(query):
        found = row.trace["fingerprint"], row.trace["pseudonyms"]
        line = Line(row.id, row.tenant, row.erased_at.isoformat(), row.owner, *found)
        yield json.dumps(asdict(line) | {"check": line.signature(store)})


def parse(store: Store, text: str) -> list[Line]:
    """Parse and verify an exported list.

    A repeated line counts once, so lists can be appended to one another.
    """
    found = {}
    for number, written in enumerate(text.splitlines(), 1):
        if not written.strip("\ufeff \t"):
            continue
        try:
            line = Line(**json.loads(written.strip("\ufeff \t")))
            is_ours = line.check == line.signature(store)
        except (TypeError, ValueError, RecursionError):
            raise InvalidInput(
                f"Line {number} is not one that `flask consent erasures export` wrote."
            ) from None
        if not is_ours:
            raise InvalidInput(f"Line {number} was changed, or comes from another database.")
        found[line.id] = line
    return list(found.values())


def replay(
    wanted: Sequence[Line], *, dry_run: bool
) -> Iterator[tuple[Line, Outcome, Subject | None]]:
    """Repeat the listed erasures, and yield each line with its outcome and its subject."""
    with committing_transaction() as store:
        digests = {line.owner for line in wanted}
        named = ((pseudonyms.owner_digest(store, user), user) for user in all_users(store.runtime))
        users = {digest: user for digest, user in named if digest in digests}
    for line in wanted:
        try:
            with using_tenant(line.tenant), committing_transaction() as store:
                outcome, subject = _match(store, line, users.get(line.owner))
                if subject is not None and outcome == "erased":
                    erasure_run.refuse_if_held(store, subject)
            if subject is not None and outcome == "erased" and not dry_run:
                with using_tenant(line.tenant), committing_transaction():
                    erasure_run.erase(subject, line.id)
        except UnderLegalHold:
            outcome = "held"
        yield line, outcome, subject


def _match(store: Store, line: Line, holder: Subject | None) -> tuple[Outcome, Subject | None]:
    """Find the subject that a line refers to, and return the outcome with that subject.

    `holder` is the user who has the erased person's id, and may be someone who was given it later.
    """
    done = erasures.select().where(erasures.c.id == line.id, erasures.c.stage != REQUESTED)
    if store.rows(done):
        return "done already", None
    rows = store.rows(sa.select(subjects).where(subjects.c.id.in_(line.pseudonyms)))
    for row in rows:
        subject = current_owner(store, row)
        if subject and pseudonyms.owner_digest(store, subject) == line.owner:
            return "erased", subject
    if rows and all(row.wrapped_key is None for row in rows):
        return "done already", None
    if holder is None:
        return "not found", None
    found = erasure_run.fingerprint(store, holder, profile_of(store.runtime, holder))
    return "erased" if found == line.fingerprint else "uncertain", holder
