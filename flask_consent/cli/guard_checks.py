"""Checks for `flask consent check` that find guards which would never stop anyone."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from typing import Any

from flask import Flask

from ..capture.guard import GUARDS
from ..core.check_findings import Finding
from ..core.db.autocommit import is_autocommit, tables_without_rollback
from ..core.db.transactions import committing_transaction
from ..core.runtime import Runtime
from ..personal_data.registry import datasets
from ..web.decorators import BYPASSED, GUARD_WRAPPER, IS_GUARD, is_exempt_below
from . import key_usage

_CACHE_ATTRIBUTES = ("uncached", "make_cache_key", "cache_info", "cache_clear", "cache")


def placement(app: Flask) -> Iterator[Finding]:
    """Report guards that are bypassed or misplaced, for example by the order of decorators."""
    yield from _for_other_methods(app)
    for endpoint, view in app.view_functions.items():
        if getattr(view, BYPASSED, False):
            yield Finding(f"{endpoint} is not guarded: put the guard below the route decorator.")
        for name in ("decorators", "method_decorators"):
            yield from _dropped_by_subclass(endpoint, getattr(view, "view_class", None), name)
        guarded = [one for one in key_usage.methods_of(view) if hasattr(one, GUARD_WRAPPER)]
        if any(map(_has_cache_above_guard, [view, *guarded])) or (guarded and any(_caches(view))):
            yield Finding(
                f"{endpoint} has a cache above its guard, so one person's answer is served to"
                " everyone. Put the cache decorator below the guard."
            )
    for endpoint in key_usage.guarded_before_login(app):
        advice = "Put the guard below @login_required."
        yield Finding(f"{endpoint} asks for consent before the login. {advice}", is_error=False)


def without_documents(ext: Runtime, required: Collection[str], has_file: bool) -> Iterator[Finding]:
    """Report uses of `protect` and `require_documents` if no document is required.

    Without a required document, these guards let everyone in.
    """
    advice = (
        "Give one `required = true`."
        if has_file
        else f"There is no catalog file at {ext.settings.catalog_path()}. Was it deployed?"
    )
    for place, function in () if required else key_usage.functions(ext.app):
        for guard in (one for one in getattr(function, GUARDS, ()) if one.documents):
            if not (guard.keys and has_file):
                yield Finding(f"{place} finds no required document to ask for. {advice}")


def write_guard(ext: Runtime) -> Iterator[Finding]:
    """Report engines and tables on which the write guard cannot work.

    The write guard refuses the commit, which is too late if each statement is stored immediately.
    """
    guarded = [one for one in datasets(ext) if one.purposes]
    with committing_transaction() as store:
        if (session := store.pending.session) is None:
            return
        by_connection = {one.connection(session): one for one in guarded}
        autocommit = [
            one.name for connection, one in by_connection.items() if is_autocommit(connection)
        ]
        lacking = {
            name for connection in by_connection for name in tables_without_rollback(connection)
        }
    for name in autocommit:
        yield Finding(
            f"The engine of {name} is in AUTOCOMMIT, so data is stored before the write guard can"
            " refuse it. Remove that isolation_level from the engine's options."
        )
    for name in sorted(lacking & {table.name for one in guarded for table in one.tables}):
        yield Finding(
            f"The table {name} has no transactions, so data is stored before the write guard can"
            " refuse it. Convert it to InnoDB."
        )


def _for_other_methods(app: Flask) -> Iterator[Finding]:
    """Report guards that are limited to HTTP methods which their routes do not accept.

    A guard that several views share, such as on a base class, needs to match only one of them.
    """
    served: dict[int, set[str]] = defaultdict(set)
    guards = {}
    for rule in app.url_map.iter_rules():
        for guard in getattr(app.view_functions.get(rule.endpoint), GUARDS, ()):
            served[id(guard)].update(rule.methods or guard.methods or ())
            guards[id(guard)] = guard, rule.endpoint
    for key, (guard, endpoint) in guards.items():
        if guard.methods and guard.methods.isdisjoint(served[key]):
            yield Finding(
                f"{endpoint} is not guarded: its guard is for {', '.join(sorted(guard.methods))},"
                " which its route does not take. Change methods=."
            )


def _dropped_by_subclass(endpoint: str, view_class: Any, name: str) -> Iterator[Finding]:
    """Report a view class that loses an inherited guard by replacing the list of decorators.

    `name` is the class attribute that has that list.
    """
    if view_class is None or _has_guard(getattr(view_class, name, ())):
        return
    for base in view_class.__mro__[1:]:
        if _has_guard(vars(base).get(name, ())) and not is_exempt_below(view_class, base):
            yield Finding(
                f"{endpoint} is not guarded: {view_class.__name__} replaces the {name} of"
                f" {base.__name__}. Write {name} = [*{base.__name__}.{name}, ...], or"
                " mark the class with @consent.exempt."
            )
            return


def _has_guard(decorators: Any) -> bool:
    lists = decorators.values() if isinstance(decorators, Mapping) else [decorators]
    return any(getattr(one, IS_GUARD, False) for found in lists for one in found)


def _has_cache_above_guard(function: Any) -> bool:
    return any(getattr(one, GUARD_WRAPPER, one) is not one for one in _caches(function))


def _caches(function: Any) -> Iterator[Any]:
    """Yield the wrappers of a function that look like caches, by their attributes or name."""
    while inner := getattr(function, "__wrapped__", None):
        name = getattr(getattr(function, "__code__", None), "co_qualname", "")
        if _is_named_like_a_cache(name) or any(
            getattr(function, one, None) != getattr(inner, one, None) for one in _CACHE_ATTRIBUTES
        ):
            yield function
        function = inner


def _is_named_like_a_cache(name: str) -> bool:
    """Return whether a decorator's name suggests that it caches results.

    Names such as `no_cache` and `cache_control` do not count, because those only set headers.
    """
    return bool(re.search(r"(?i)cache|memoi[sz]", name)) and not re.search(
        r"(?i)(no|never|dont|disable|prevent|clear|invalidate)_?cache|cache_?(control|header|for)",
        name,
    )
