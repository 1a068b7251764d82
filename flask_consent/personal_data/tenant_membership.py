"""Deciding which tenants a user is a member of.

Having an account is not enough, because all tenants use the same user table.
"""

import sqlalchemy as sa

from ..core.db.schema import subjects
from ..core.db.store import Row, Store
from ..core.identity import pseudonyms
from ..core.identity.subjects import Subject
from ..core.identity.users import existing_users
from .registry import datasets


def tenants_of(store: Store, user: Subject) -> set[str]:
    """Return the tenants in which a user has made a decision or has declared rows."""
    decided = subjects.c.kind == "user", subjects.c.ref == user.name, subjects.c.sequence > 0
    found = set(store.connection.scalars(sa.select(subjects.c.tenant).where(*decided)))
    for dataset in (one for one in datasets(store.runtime) if one.tenant):
        assert store.runtime.db is not None
        query = dataset.select(dataset.columns[str(dataset.tenant)]).where(dataset.of(user, None))
        names = dataset.connection(store.runtime.db.session()).scalars(query.distinct())
        found.update(str(name) for name in names if name is not None)
    return found


def own_row(store: Store, subject: Subject) -> Row | None:
    """Return the subject's pseudonym row, or None if they do not belong to this tenant.

    The row is created for a user who belongs to the tenant and has none yet.
    """
    ext, row = store.runtime, pseudonyms.find(store, subject)
    if subject.kind != "user":
        return row
    if ext.loaders.tenant is not None:
        is_ours = store.tenant in tenants_of(store, subject)
    else:
        is_ours = row is not None or bool(existing_users(ext, [subject]))
    return (row or pseudonyms.lock(store, subject)) if is_ours else None
