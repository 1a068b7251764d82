"""The part of `check` that looks at declarations, and rehearses what follows from them."""

from collections.abc import Iterator

from ..catalog.current import current_catalog
from ..core.findings import Finding
from ..core.runtime import Runtime
from ..core.tenants import using_tenant
from ..core.transactions import committed
from ..personal_data import survey
from ..personal_data.registry import Registry, datasets, declared_purposes
from ..personal_data.removal.forecast import forecast
from ..rights import availability, overdue, rehearsal
from .common import chosen_tenants, labelled


def declarations(app: Runtime) -> Iterator[Finding]:
    yield from (Finding(message, is_error=False) for message in survey.undeclared(app))
    yield from (Finding(message, is_error=False) for message in survey.withheld(app))
    yield from map(Finding, survey.left_credentials(app))


def rehearsals(app: Runtime, tenant: str | None) -> Iterator[Finding]:
    if not app.part(Registry).declarations:
        return
    with committed() as store:
        if cause := availability.out_of_reach(store):
            # A missing table may only be waiting for the app's next migration.
            is_early = cause.startswith("The table")
            yield Finding(f"Users cannot be erased. {cause}", is_error=not is_early)
            return
    keys = {key for name in chosen_tenants(tenant) for key in _deleting_keys(app, name)}
    with committed() as store:
        if (session := store.pending.session) is not None and datasets(app):
            yield from forecast(app, session, keys)
            yield from rehearsal.rehearse(store, session, keys)


def erasures(tenant: str | None) -> Iterator[Finding]:
    for name in chosen_tenants(tenant):
        with using_tenant(name), committed() as store:
            found = overdue.overdue(store)
        for one in found:
            late = f"The erasure {one.id} was due on {one.due_at:%Y-%m-%d}"
            failure = (
                f"has failed: {one.error}" if one.error else "has not run. Are the jobs running?"
            )
            yield Finding(labelled(name, f"{late}, and {failure}"))


def _deleting_keys(app: Runtime, tenant: str) -> set[str]:
    with using_tenant(tenant), committed() as store:
        entries = (one for one in current_catalog(store) if one.options.on_withdraw != "stop")
        return declared_purposes(app).intersection(one.key for one in entries)
