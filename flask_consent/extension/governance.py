"""The methods of `Consent` that lend the audit log, approvals, counters and replays to the host."""

from collections.abc import Mapping
from typing import Any

from ..core import retention_periods
from ..core.audit import audit_log, capabilities, metrics, second_approvals
from ..core.audit.second_approvals import Approval
from ..core.db.transactions import host_transaction, read_transaction
from ..core.errors import InvalidInput
from ..core.identity import pseudonyms
from ..core.identity.tenants import current_tenant
from ..core.identity.users import subject_for
from ..core.runtime import runtime
from ..ledger.evidence import checked_metadata
from ..rights.erasure.erasure_requests import require_identified_subject
from ..web import idempotency
from ..web.idempotency import V
from .personal_data import actor_or_caller


class GovernanceMethods:
    def has_capability(self, capability: str, *, actor: object = None) -> bool:
        """In the current tenant, and by default for the caller. A no is not audited."""
        return capabilities.has_capability(runtime(), actor_or_caller(actor), capability)

    def audit(
        self,
        action: str,
        *,
        subject: object = None,
        resource: str | None = None,
        changes: Mapping[str, Any] | None = None,
        reason: str | None = None,
        metadata: Mapping[str, Any] | None = None,
        actor: object = None,
        role: str | None = None,
        retention: str = retention_periods.LEGAL,
    ) -> None:
        """Add an entry to the audit log, in your transaction.

        `action`, `resource` and `role` are stored in the clear, and the rest is sealed.
        """
        audit_log.check_names(action=action, resource=resource, role=role)
        if retention not in retention_periods.OWN:
            raise InvalidInput(f"retention is one of: {', '.join(retention_periods.OWN)}.")
        if checked_metadata(metadata).keys() & {"changes", "reason"}:
            raise InvalidInput("Give changes and reason as arguments, and not in metadata.")
        sealed = {
            "changes": checked_metadata(changes, "changes"),
            "reason": reason and audit_log.checked_reason(reason),
        }
        details = checked_metadata(metadata) | {name: one for name, one in sealed.items() if one}
        who = (
            None if subject is None else require_identified_subject(subject_for(subject, save=True))
        )
        with host_transaction() as store:
            row = pseudonyms.get_or_create(store, [who])[who] if who else None
            audit_log.write(
                store,
                [audit_log.Event(action, row, resource, details, retention, role)],
                actor_or_caller(actor),
            )
            store.pending.warn_if_uncommitted(f"the audit entry {action}")

    def count(self, name: str, /, **labels: object) -> None:
        """Log an event of your own, and add one to the Prometheus counter `<name>_total`."""
        metrics.count(name, current_tenant(runtime()), labels)

    def idempotent(self, view: V) -> V:
        """Commit what a view does, and replay its answer to a repeat with its `Idempotency-Key`."""
        return idempotency.idempotent(view)

    def require_approval(
        self,
        action: str,
        *,
        reason: str,
        capability: str,
        subject: object = None,
        resource: str | None = None,
        details: Mapping[str, Any] | None = None,
        actor: object = None,
    ) -> None:
        """Raise `ApprovalRequired` until someone else with `capability` has approved this very act.

        The first call asks. The same call after the approval passes, once.
        """
        audit_log.check_names(action=action, resource=resource, capability=capability)
        who = None if subject is None else require_identified_subject(subject_for(subject))
        act = second_approvals.ApprovableAction(
            action, reason, capability, resource, who, checked_metadata(details, "details")
        )
        with host_transaction() as store:
            second_approvals.require(store, act, actor_or_caller(actor))

    def approvals(self, *, actor: object = None) -> list[Approval]:
        """Those that are waiting or unused, among the ones that the actor could give."""
        with read_transaction() as store:
            return second_approvals.open_approvals(store, actor_or_caller(actor))

    def approve(self, id: str, reason: str | None = None, *, actor: object = None) -> Approval:
        """Raises `NotAllowed` for whoever asked, and for the person whom it concerns."""
        with host_transaction() as store:
            return second_approvals.decide(
                store, id, actor_or_caller(actor), approve=True, reason=reason
            )

    def reject(self, id: str, reason: str | None = None, *, actor: object = None) -> Approval:
        """The opposite of `approve`. Whoever asked may do this too."""
        with host_transaction() as store:
            return second_approvals.decide(
                store, id, actor_or_caller(actor), approve=False, reason=reason
            )
