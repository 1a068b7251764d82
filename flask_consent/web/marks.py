"""Marking and wrapping the host's views, view classes and blueprints."""

import inspect
from collections.abc import Callable
from functools import partial, wraps
from typing import Any, TypeVar, cast

from flask import current_app, request
from flask.views import View

T = TypeVar("T")
V = TypeVar("V", bound=Callable[..., Any])

#: On the function underneath a guard, so that `check` can tell when that one was routed instead.
BYPASSED = "consent_guarded_above"


def mark(target: T, name: str) -> T:
    setattr(target, name, True)
    return target


def is_marked(name: str) -> bool:
    view = current_app.view_functions.get(str(request.endpoint))
    view_class = getattr(view, "view_class", None)
    verb = "get" if request.method == "HEAD" else request.method.lower()
    blueprints = map(current_app.blueprints.get, request.blueprints)
    places = (view, view_class, getattr(view_class, verb, None), *blueprints)
    return any(getattr(place, name, False) for place in places)


def guarded_by(refusal: Callable[[], Any], view: V) -> V:
    """`refusal` raises, returns a response, or returns None to let the view run."""
    if isinstance(view, type) and issubclass(view, View):
        # Innermost, so after a login check.
        view.decorators = [partial(guarded_by, refusal), *view.decorators]
        return cast(V, view)

    @wraps(view)
    def guarded(*args: Any, **kwargs: Any) -> Any:
        return view(*args, **kwargs) if (answer := refusal()) is None else answer

    @wraps(view)
    async def guarded_async(*args: Any, **kwargs: Any) -> Any:
        return await cast(Any, view)(*args, **kwargs) if (answer := refusal()) is None else answer

    wrapper = guarded_async if inspect.iscoroutinefunction(view) else guarded
    vars(wrapper).pop(BYPASSED, None)
    if inspect.isfunction(view):
        vars(view)[BYPASSED] = True
    return cast(V, wrapper)
