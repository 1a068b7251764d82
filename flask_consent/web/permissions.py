"""The decorator that restricts a view to users who have a capability."""

from collections.abc import Callable
from typing import Any, TypeVar

from ..core.audit import audit_log, capabilities
from ..core.runtime import runtime
from .decorators import IS_GUARD, guarded_by, mark
from .pages import log_in

V = TypeVar("V", bound=Callable[..., Any])


def require_capability(capability: str, *more: str) -> Callable[[V], V]:
    """Let a view run only for a user who has all these capabilities in the current tenant.

    Any other user gets a 403, which is audited. A visitor is asked to log in.
    """
    names = (capability, *more)
    if not all(isinstance(name, str) and name for name in names):
        raise TypeError('Name each capability as a string: @require_capability("billing:read").')

    def refusal() -> Any:
        ext = runtime()
        actor = audit_log.current_actor(ext)
        if actor.user is None:
            return log_in()
        for name in names:
            capabilities.require(ext, actor, name)
        return None

    return mark(lambda view: guarded_by(refusal, view), IS_GUARD)
