"""The part of `check` that looks at declarations, and rehearses what follows from them."""

from collections.abc import Iterator

from ..catalog.current import current_catalog
from ..core.check_findings import Finding
from ..core.db.transactions import committed
from ..core.identity.tenants import using_tenant
from ..core.runtime import Runtime
from ..personal_data import schema_checks
from ..personal_data.deletion.checks import forecast
from ..personal_data.registry import Registry, datasets, declared_purposes
from ..rights.erasure import availability, overdue, trial_run
from .common import chosen_tenants, labelled


def declarations(app: Runtime) -> Iterator[Finding]:
    yield from (Finding(message, is_error=False) for message in schema_checks.undeclared(app))
    yield from (Finding(message, is_error=False) for message in schema_checks.withheld(app))
    yield from map(Finding, schema_checks.left_credentials(app))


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
            yield from trial_run.rehearse(store, session, keys)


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
