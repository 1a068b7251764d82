"""The say that guardians have in a minor's grants. `minors/` provides it."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass

from flask import Response

from ..core.db.store import Row, Store
from ..core.identity.subjects import Subject
from .decisions import Decision


@dataclass(frozen=True)
class Guardians:
    #: Raises `GuardianRequired`, or returns the decisions with the approving guardian named.
    review: Callable[[Store, Row, Sequence[Decision]], Sequence[Decision]]
    #: Those of the keys that this subject cannot grant alone.
    needed: Callable[[Store, Subject, Collection[str]], list[str]]
    #: The keys that a guardian granted for someone who has since come of age.
    unconfirmed: Callable[[Store, Subject], Collection[str]]
    #: What a minor sees in place of the prompt.
    prompt: Callable[..., Response]


def guardians(store: Store) -> Guardians:
    return store.runtime.part(Guardians)
