"""Wrapping the app's views in guards, and marking views, view classes and blueprints.

A guard is a check that runs before a view. A mark is an attribute with one of the names below.
"""

import inspect
from collections.abc import Callable
from functools import partial, wraps
from typing import Any, TypeVar, cast

from flask import Blueprint
from flask.views import View

from ..core.request_state import current_request
from ..core.runtime import runtime

T = TypeVar("T")
V = TypeVar("V", bound=Callable[..., Any])

#: Set on the function that a guard wraps. `flask consent check` uses it to find a route that was
#: registered with the unguarded function.
BYPASSED = "consent_guarded_above"
#: Set on a guard's wrapper, with that wrapper as its value. `functools.wraps` copies it to outer
#: decorators.
GUARD_WRAPPER = "consent_guard_wrapper"
#: Set on a decorator that is a guard.
IS_GUARD = "consent_is_guard"
EXEMPT = "consent_exempt"


def mark(target: T, name: str) -> T:
    setattr(target, name, True)
    return target


def is_marked(name: str, *, inside: Blueprint | None = None) -> bool:
    """Return whether the request's view, or one of its blueprints, has the mark `name`."""
    return bool(marks(name, inside=inside))


def marks(name: str, *, inside: Blueprint | None = None) -> list[Any]:
    """Return the values of a mark on the request's view and its blueprints, innermost first.

    With `inside`, skip that blueprint and the blueprints that contain it.
    """
    app, request = runtime().app, current_request()
    endpoint = request.endpoint or ""
    view = app.view_functions.get(endpoint)
    places: list[object] = [view]
    if (view_class := getattr(view, "view_class", None)) is not None:
        verb = "get" if request.method == "HEAD" else request.method.lower()
        places += [view_class, getattr(view_class, verb, None)]
    if "." in endpoint:
        places += map(app.blueprints.get, request.blueprints)
    found = []
    for place in places:
        if inside is not None and place is inside:
            break
        if value := getattr(place, name, None):
            found.append(value)
    return found


def guard_class(view: type[View], guard: Callable[[Any], Any]) -> None:
    """Guard a view class, and also each subclass that replaces its `decorators`."""
    # The first decorator is the innermost, so the guard runs after any login check.
    view.decorators = [guard, *view.decorators]
    own = vars(view).get("as_view")

    def as_view(cls: type[View], *args: Any, **kwargs: Any) -> Any:
        if not (any(one is guard for one in cls.decorators) or is_exempt_below(cls, view)):
            cls.decorators = [guard, *cls.decorators]
        inherited = own.__get__(None, cls) if own else super(view, cls).as_view  # type: ignore[misc]
        return inherited(*args, **kwargs)

    view.as_view = classmethod(as_view)  # type: ignore[assignment,method-assign]


def is_exempt_below(subclass: type, base: type) -> bool:
    """Return whether `consent.exempt` marks `subclass`, or a class between it and `base`.

    Such a subclass drops the guard of its base on purpose.
    """
    between = subclass.__mro__[: subclass.__mro__.index(base)]
    return any(vars(one).get(EXEMPT) for one in between)


def guarded_by(refusal: Callable[[], Any], view: V) -> V:
    """Wrap a view function or view class so that `refusal` is called first.

    `refusal` can raise, return a response, or return None to let the view run.
    """
    if isinstance(view, type) and issubclass(view, View):
        guard_class(view, partial(guarded_by, refusal))
        return cast(V, view)

    @wraps(view)
    def guarded(*args: Any, **kwargs: Any) -> Any:
        return view(*args, **kwargs) if (answer := refusal()) is None else answer

    @wraps(view)
    async def guarded_async(*args: Any, **kwargs: Any) -> Any:
        return await cast(Any, view)(*args, **kwargs) if (answer := refusal()) is None else answer

    wrapper = guarded_async if inspect.iscoroutinefunction(view) else guarded
    vars(wrapper).pop(BYPASSED, None)
    vars(wrapper)[GUARD_WRAPPER] = wrapper
    if inspect.isfunction(view):
        vars(view)[BYPASSED] = True
    return cast(V, wrapper)
