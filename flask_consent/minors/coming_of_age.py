"""The daily look for wards who have come of age, so that no birthday has to be stored."""

from datetime import timedelta

from ..catalog.current import current_catalog
from ..core.audit import audit_log
from ..core.db.schema import approvals
from ..core.db.store import Store
from ..core.db.transactions import committed
from ..core.identity import pseudonyms
from ..core.jobs.model import Handler
from ..core.runtime import Runtime
from ..notifications.delivery import notify
from ..notifications.model import Notice
from . import ages

_BATCH = 500


def handlers(app: Runtime) -> dict[str, Handler]:
    return {"coming_of_age": Handler(_look, timedelta(days=1), lambda: ages.can_be_known(app))}


def _look() -> None:
    ward, after = approvals.c.subject_id, ""
    while True:
        with committed() as store:
            current_catalog(store)
            query = store.select(approvals, ward).where(~approvals.c.ended, ward > after)
            ids = [row[0] for row in store.rows(query.distinct().order_by(ward).limit(_BATCH))]
            for id in ids:
                _end_if_of_age(store, id)
        if len(ids) < _BATCH:
            return
        after = ids[-1]


def _end_if_of_age(store: Store, id: str) -> None:
    owner = pseudonyms.get(store, id)
    user = pseudonyms.reachable(store, owner)
    if user is None or not ages.is_minor(store, user):
        store.update(approvals, approvals.c.subject_id == id, ended=True)
        audit_log.write(store, [audit_log.Event("guardian.end", owner)])
        notify(store, [Notice(id, "came_of_age", str(owner.sequence), {}, required=True)])
