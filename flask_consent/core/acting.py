"""Whether this request is an operator's, made as a user. `support.impersonation` decides that."""

from dataclasses import dataclass
from datetime import datetime

from flask import has_request_context

from .errors import NotAllowed
from .runtime import request_notes
from .subjects import Subject

NOTE = "acting"


@dataclass(frozen=True)
class Acting:
    operator: Subject
    user: Subject
    tenant: str
    read_only: bool
    expires_at: datetime


def acting() -> Acting | None:
    return request_notes().get(NOTE) if has_request_context() else None


def require_owner() -> None:
    """For what no grant covers, on whichever route of the host's it is reached."""
    if acting():
        raise NotAllowed("Support cannot do this. Only the account's owner can.")
