"""The domain's events. Each is an entry of the audit log, in the caller's transaction."""

from typing import Any

from flask import g, has_request_context, request

from .extensions import consent


def record(action: str, *, metadata: dict[str, Any] | None = None, **entry: Any) -> None:
    """Takes what `consent.audit` does. The address and user agent are sealed with the rest."""
    client, roles = {}, g.get("claims", {}).get("roles", ())
    if has_request_context():
        client = {"ip": request.remote_addr, "user_agent": request.user_agent.string[:255]}
    consent.audit(action, metadata=client | (metadata or {}), role=" ".join(roles) or None, **entry)
