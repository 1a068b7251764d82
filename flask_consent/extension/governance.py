"""The methods of `Consent` for capabilities, auditing, metrics, retries and second approvals."""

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
        """Return whether `actor` has `capability` in the current tenant.

        Unlike `require_capability`, this does not audit a denial. It is always false while a
        support operator is impersonating a user.
        """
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
        """Add an entry to the audit log. You must commit.

        - `action` names what happened, such as `"role.assign"`, and `resource` what it happened to.
        - `subject` is the person whom it concerns, in any form that `who` takes.
        - `changes` and `metadata` are mappings of JSON values. `metadata` cannot contain the names
          `changes` and `reason`.
        - `role` defaults to the capability that authorised the request.
        - `retention` is the category that sets how long the entry is kept: `"legal"`,
          `"operational"` or `"access"`.

        `action`, `resource` and `role` are stored unencrypted, so put nothing personal in them.
        `changes`, `reason` and `metadata` are encrypted.
        """
        audit_log.check_names(action=action, resource=resource, role=role)
        if retention not in retention_periods.INTERNAL:
            raise InvalidInput(f"retention is one of: {', '.join(retention_periods.INTERNAL)}.")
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
        """Log an event, and add one to the Prometheus counter `<name>_total`.

        This happens immediately, whether or not you commit. The counter needs the `metrics` extra.
        Put nothing personal in `labels`.

        Raises `InvalidInput` unless the name and the label names look like `login_fail`. The names
        `tenant`, `event` and `count` are reserved. With the `metrics` extra, it also raises if the
        name was used before with other label names.
        """
        metrics.count(name, current_tenant(runtime()), labels)

    def idempotent(self, view: V) -> V:
        """Decorate a view so that a retry with the same `Idempotency-Key` gets the first response.

        The decorator commits `db.session` together with the response, so do not commit in the view.
        It rolls back on an exception or a status of 400 or more. The header is ignored for
        visitors. Put the decorator below your guards, so that they check a retry too.

        The view raises `SetupError` if the app has no Flask-SQLAlchemy.
        """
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
        """Require a second person's approval for an action of your own.

        The first call requests the approval and raises `ApprovalRequired`. In a request, the
        pending approval is stored even if you roll back. In a script, commit after you catch the
        error. After someone else has approved, the same call by the same actor returns normally,
        once. You must then commit, which uses the approval up.

        - `action` names what needs approval, and `resource` what it applies to. Both are stored
          unencrypted.
        - `reason` and `details` are shown to the approver.
        - `capability` is what the approver must have. The actor's own capabilities are not checked.
        - `subject` is the person whom the action concerns. They cannot approve it.

        If any argument other than `reason` differs, the call needs its own approval. An approval
        expires 7 days after it was requested. Raises `NotAllowed` if the actor is not a user.
        """
        audit_log.check_names(action=action, resource=resource, capability=capability)
        who = None if subject is None else require_identified_subject(subject_for(subject))
        act = second_approvals.ApprovableAction(
            action, reason, capability, resource, who, checked_metadata(details, "details")
        )
        with host_transaction() as store:
            second_approvals.require(store, act, actor_or_caller(actor))

    def approvals(self, *, actor: object = None) -> list[Approval]:
        """Return the open second approvals for which `actor` has the capability, oldest first.

        An `Approval` is open while it is pending, or approved and not yet used, and has not
        expired. Only the tenant's 200 oldest open approvals are considered.
        """
        with read_transaction() as store:
            return second_approvals.open_approvals(store, actor_or_caller(actor))

    def approve(self, id: str, reason: str | None = None, *, actor: object = None) -> Approval:
        """Give the second approval with this `id`, and return the `Approval`. You must commit.

        Raises `NotAllowed` if the actor lacks the approval's capability, requested it, or is the
        person whom it concerns. Raises `NotFound` for an unknown id, and `Conflict` if it is
        already decided or has expired.
        """
        with host_transaction() as store:
            return second_approvals.decide(
                store, id, actor_or_caller(actor), approve=True, reason=reason
            )

    def reject(self, id: str, reason: str | None = None, *, actor: object = None) -> Approval:
        """Reject the second approval with this `id`, and return the `Approval`. You must commit.

        The rules and errors are those of `approve()`, except that the requester may reject their
        own request.
        """
        with host_transaction() as store:
            return second_approvals.decide(
                store, id, actor_or_caller(actor), approve=False, reason=reason
            )
