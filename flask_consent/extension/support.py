"""The methods of `Consent` for support access and the timeline."""

from collections.abc import Mapping
from datetime import datetime
from typing import Any, TypeVar

from ..core.db.transactions import host_transaction
from ..core.identity.impersonation import current_impersonation
from ..core.identity.users import subject_for
from ..support import access_grants, access_requests, route_limits, timeline_entries
from ..support.access_grants import AccessGrant
from .personal_data import actor_or_caller

T = TypeVar("T")


class SupportMethods:
    def request_access(
        self,
        who: object,
        reason: str,
        *,
        ticket: str | None = None,
        reference: str | None = None,
        minutes: int = 30,
        read_only: bool = True,
        break_glass: bool = False,
        actor: object = None,
    ) -> AccessGrant:
        """Ask a user to let the actor, by default the caller, into their account.

        `break_glass` asks a colleague instead, and raises `ApprovalRequired` until they approve.
        """
        user, operator = subject_for(who), actor_or_caller(actor)
        wish = access_requests.AccessRequest(reason, minutes, read_only, ticket, reference)
        with host_transaction() as store:
            row = access_requests.request(store, operator, user, wish, break_glass=break_glass)
            return access_grants.grant_from_row(store, row)

    def current_operator(self) -> Any:
        """The id of the operator who is making this request as `current_user`, or None."""
        return impersonation.operator.id if (impersonation := current_impersonation()) else None

    def owner_only(self, view: T) -> T:
        """Keep operators off a view, a view class or a blueprint, whatever their grant."""
        return route_limits.owner_only(view)

    def add_activity(
        self,
        who: object,
        kind: str,
        text: str | Mapping[str, str] | None = None,
        *,
        at: datetime | None = None,
    ) -> None:
        """Add an entry to a user's timeline, in your transaction. Only "login" needs no text."""
        user = subject_for(who, save=True)
        with host_transaction() as store:
            timeline_entries.add(store, user, kind, text, at)
            store.pending.warn_if_uncommitted(f"the {kind} entry of a timeline")
