"""A daily job that ends the guardian approvals of minors who have reached the age of consent.

It checks the users' profiles each day, so that the extension does not have to store birth dates.
"""

from datetime import timedelta

from ..catalog.current import current_catalog
from ..core.audit import audit_log
from ..core.db.schema import guardian_approvals
from ..core.db.store import Store
from ..core.db.transactions import committing_transaction
from ..core.identity import pseudonyms
from ..core.jobs.model import Handler
from ..core.runtime import Runtime
from ..notifications.delivery import notify
from ..notifications.model import NewNotification
from . import ages

_BATCH = 500


def handlers(ext: Runtime) -> dict[str, Handler]:
    return {"coming_of_age": Handler(_look, timedelta(days=1), lambda: ages.can_be_known(ext))}


def _look() -> None:
    ward, after = guardian_approvals.c.subject_id, ""
    while True:
        with committing_transaction() as store:
            current_catalog(store)
            query = store.select(guardian_approvals, ward).where(
                ~guardian_approvals.c.ended, ward > after
            )
            ids = [row[0] for row in store.rows(query.distinct().order_by(ward).limit(_BATCH))]
            for id in ids:
                _end_if_of_age(store, id)
        if len(ids) < _BATCH:
            return
        after = ids[-1]


def _end_if_of_age(store: Store, id: str) -> None:
    owner = pseudonyms.get(store, id)
    user = pseudonyms.reachable_subject(store, owner)
    if user is None or not ages.is_minor(store, user):
        store.update(guardian_approvals, guardian_approvals.c.subject_id == id, ended=True)
        audit_log.write(store, [audit_log.Event("guardian.end", owner)])
        notify(store, [NewNotification(id, "came_of_age", str(owner.sequence), {}, required=True)])
