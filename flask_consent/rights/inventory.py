"""What kinds of data are held on a user, and what becomes of each."""

from dataclasses import dataclass

from ..core import periods
from ..core.store import Store
from ..core.subjects import Subject
from ..personal_data.registry import datasets


@dataclass(frozen=True)
class Holding:
    model: str
    title: str
    rows: int
    purposes: list[str]
    on_erase: str
    retain_days: int | None
    #: How long erasure leaves it in the vault, if at all.
    archive_days: int | None


def holdings(store: Store, user: Subject) -> list[Holding]:
    db, policies, found = store.runtime.db, periods.policies(store), []
    legal = periods.own(store)[periods.LEGAL].days
    for one in sorted(datasets(store.runtime), key=lambda one: (not one.is_account, one.title)):
        assert db is not None
        policy, archives = policies.get(one.category), one.on_erase == "archive"
        holding = Holding(
            model=one.name,
            title=one.title,
            rows=one.count(db.session(), one.of(user, store.tenant)),
            purposes=sorted(one.purposes),
            on_erase=one.on_erase,
            retain_days=policy.days
            if policy and one.dated_by is not None
            else one.declared.retain_days,
            archive_days=(one.declared.archive_days or legal) if archives else None,
        )
        found.append(holding)
    return found
