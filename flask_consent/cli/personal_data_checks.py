"""Checks for `flask consent check` on personal data declarations, deletions and erasures."""

from collections.abc import Iterator

from ..catalog.current import current_catalog
from ..core.check_findings import Finding
from ..core.db.transactions import committing_transaction
from ..core.identity.tenants import using_tenant
from ..core.runtime import Runtime
from ..personal_data import schema_checks
from ..personal_data.deletion.checks import check_schema
from ..personal_data.registry import Registry, datasets, declared_purposes
from ..rights.erasure import availability, overdue, trial_run
from .common import chosen_tenants, with_tenant_prefix


def declarations(ext: Runtime) -> Iterator[Finding]:
    """Report undeclared personal data, withheld columns and credentials that an erasure leaves."""
    yield from (Finding(message, is_error=False) for message in schema_checks.undeclared(ext))
    yield from (Finding(message, is_error=False) for message in schema_checks.withheld(ext))
    yield from map(Finding, schema_checks.left_credentials(ext))


def trial_runs(ext: Runtime, tenant: str | None) -> Iterator[Finding]:
    """Check the schema and do dry runs, to find deletions and erasures that would fail."""
    if not ext.part(Registry).declarations:
        return
    with committing_transaction() as store:
        if cause := availability.why_unreachable(store):
            # A missing table is not an error, because the app's next migration may create it.
            is_early = cause.startswith("The table")
            yield Finding(f"Users cannot be erased. {cause}", is_error=not is_early)
            return
    keys = {key for name in chosen_tenants(tenant) for key in _deleting_keys(ext, name)}
    with committing_transaction() as store:
        if (session := store.pending.session) is not None and datasets(ext):
            yield from check_schema(ext, session, keys)
            yield from trial_run.run_trials(store, session, keys)


def erasures(tenant: str | None) -> Iterator[Finding]:
    """Report overdue erasures."""
    for name in chosen_tenants(tenant):
        with using_tenant(name), committing_transaction() as store:
            found = overdue.overdue(store)
        for one in found:
            late = f"The erasure {one.id} was due on {one.due_at:%Y-%m-%d}"
            failure = (
                f"has failed: {one.error}" if one.error else "has not run. Are the jobs running?"
            )
            yield Finding(with_tenant_prefix(name, f"{late}, and {failure}"))


def _deleting_keys(ext: Runtime, tenant: str) -> set[str]:
    """Return the keys whose withdrawal removes declared data in this tenant."""
    with using_tenant(tenant), committing_transaction() as store:
        entries = (one for one in current_catalog(store) if one.options.on_withdraw != "stop")
        return declared_purposes(ext).intersection(one.key for one in entries)
