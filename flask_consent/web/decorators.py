"""Marking and wrapping the host's views, view classes and blueprints."""

import inspect
from collections.abc import Callable, Iterator
from functools import partial, wraps
from typing import Any, TypeVar, cast

from flask import Blueprint, current_app, request
from flask.views import View

T = TypeVar("T")
V = TypeVar("V", bound=Callable[..., Any])

#: On the function underneath a guard, so that `check` can tell when that one was routed instead.
BYPASSED = "consent_guarded_above"
#: On a guard's wrapper, that wrapper itself. `functools.wraps` copies it to the decorators above.
GUARD_WRAPPER = "consent_guard_wrapper"
#: On a decorator that is a guard.
IS_GUARD = "consent_is_guard"
EXEMPT = "consent_exempt"


def mark(target: T, name: str) -> T:
    setattr(target, name, True)
    return target


def is_marked(name: str, *, inside: Blueprint | None = None) -> bool:
    return any(marks(name, inside=inside))


def marks(name: str, *, inside: Blueprint | None = None) -> Iterator[Any]:
    """The values of a mark on the request's view and on its blueprints, from the innermost.

    With `inside`, that blueprint and those around it are left out.
    """
    view = current_app.view_functions.get(str(request.endpoint))
    view_class = getattr(view, "view_class", None)
    verb = "get" if request.method == "HEAD" else request.method.lower()
    blueprints = map(current_app.blueprints.get, request.blueprints)
    for place in (view, view_class, getattr(view_class, verb, None), *blueprints):
        if inside is not None and place is inside:
            return
        if value := getattr(place, name, None):
            yield value


def guard_class(view: type[View], guard: Callable[[Any], Any]) -> None:
    """Guard a view class, and also each subclass that replaces its `decorators`."""
    view.decorators = [guard, *view.decorators]  # innermost, so after a login check
    own = vars(view).get("as_view")

    def as_view(cls: type[View], *args: Any, **kwargs: Any) -> Any:
        if not (any(one is guard for one in cls.decorators) or is_exempt_below(cls, view)):
            cls.decorators = [guard, *cls.decorators]
        inherited = own.__get__(None, cls) if own else super(view, cls).as_view  # type: ignore[misc]
        return inherited(*args, **kwargs)

    view.as_view = classmethod(as_view)  # type: ignore[assignment,method-assign]


def is_exempt_below(subclass: type, base: type) -> bool:
    """Whether `consent.exempt` says that a subclass drops its base's guard on purpose."""
    between = subclass.__mro__[: subclass.__mro__.index(base)]
    return any(vars(one).get(EXEMPT) for one in between)


def guarded_by(refusal: Callable[[], Any], view: V) -> V:
    """`refusal` raises, returns a response, or returns None to let the view run."""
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
