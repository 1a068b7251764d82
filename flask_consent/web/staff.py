"""Keeping a view for those who have a capability."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

from ..core import audit, capabilities
from ..core.runtime import runtime
from .pages import log_in

V = TypeVar("V", bound=Callable[..., Any])


def require_capability(capability: str, *more: str) -> Callable[[V], V]:
    """Let a view run only for a user who has all of these in the current tenant.

    Anyone else gets a 403, which is audited, or is asked to log in.
    """
    names = (capability, *more)
    if not all(isinstance(name, str) and name for name in names):
        raise TypeError('Name each capability as a string: @require_capability("billing:read").')

    def refusal() -> Any:
        app = runtime()
        actor = audit.current_actor(app)
        if actor.user is None:
            return log_in()
        for name in names:
            capabilities.require(app, actor, name)
        return None

    return lambda view: guarded_by(refusal, view)


def guarded_by(refusal: Callable[[], Any], view: V) -> V:
    """`refusal` raises, returns a response, or returns None to let the view run."""

    @wraps(view)
    def guarded(*args: Any, **kwargs: Any) -> Any:
        return view(*args, **kwargs) if (answer := refusal()) is None else answer

    @wraps(view)
    async def guarded_async(*args: Any, **kwargs: Any) -> Any:
        return await view(*args, **kwargs) if (answer := refusal()) is None else answer

    if isinstance(view, type):
        cast(Any, view).decorators = [
            lambda one: guarded_by(refusal, one),
            *cast(Any, view).decorators,
        ]
        return cast(V, view)
    return cast(V, guarded_async if inspect.iscoroutinefunction(view) else guarded)
