"""The part of `check` that finds a guard which would never stop anyone."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterator
from typing import Any

from flask import Flask

from ..capture.guard import GUARDS
from ..core.autocommit import is_autocommit, tables_without_rollback
from ..core.findings import Finding
from ..core.runtime import Runtime
from ..core.transactions import committed
from ..personal_data.registry import datasets
from ..web.marks import BYPASSED, GUARD_WRAPPER, IS_GUARD, is_exempt_below
from . import usage

_CACHE_ATTRIBUTES = ("uncached", "make_cache_key", "cache_info", "cache_clear", "cache")


def placement(app: Flask) -> Iterator[Finding]:
    served: dict[str, set[str]] = defaultdict(set)
    for rule in app.url_map.iter_rules():
        served[rule.endpoint].update(rule.methods or ())
    for endpoint, view in app.view_functions.items():
        if getattr(view, BYPASSED, False):
            yield Finding(f"{endpoint} is not guarded: put the guard below the route decorator.")
        yield from _dropped_by_subclass(endpoint, getattr(view, "view_class", None))
        for guard in getattr(view, GUARDS, ()):
            if guard.methods and served[endpoint] and guard.methods.isdisjoint(served[endpoint]):
                named = ", ".join(sorted(guard.methods))
                yield Finding(
                    f"{endpoint} is not guarded: its guard is for {named}, which its route does"
                    " not take. Change methods=."
                )
    for endpoint, function in usage.functions(app):
        if _has_cache_above_guard(function):
            yield Finding(
                f"{endpoint} has a cache above its guard, so one person's answer is served to"
                " everyone. Put the cache decorator below the guard."
            )
    for endpoint in usage.guarded_before_login(app):
        advice = "Put the guard below @login_required."
        yield Finding(f"{endpoint} asks for consent before the login. {advice}", is_error=False)


def without_documents(app: Runtime, required: Collection[str], has_file: bool) -> Iterator[Finding]:
    """`protect` and `require_documents` let everyone in where no document is required."""
    advice = (
        "Give one `required = true`."
        if has_file
        else f"There is no catalog file at {app.settings.catalog_path()}. Was it deployed?"
    )
    for place, function in () if required else usage.functions(app.app):
        for guard in (one for one in getattr(function, GUARDS, ()) if one.documents):
            if not (guard.keys and has_file):
                yield Finding(f"{place} finds no required document to ask for. {advice}")


def write_guard(app: Runtime) -> Iterator[Finding]:
    """It refuses a commit, which is too late where each statement is stored at once."""
    guarded = [one for one in datasets(app) if one.purposes]
    with committed() as store:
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


def _dropped_by_subclass(endpoint: str, view_class: Any) -> Iterator[Finding]:
    for base in view_class.__mro__[1:] if view_class else ():
        guards = [one for one in vars(base).get("decorators", ()) if getattr(one, IS_GUARD, False)]
        has_own = any(getattr(one, IS_GUARD, False) for one in view_class.decorators)
        if guards and not has_own and not is_exempt_below(view_class, base):
            yield Finding(
                f"{endpoint} is not guarded: {view_class.__name__} replaces the decorators of"
                f" {base.__name__}. Write decorators = [*{base.__name__}.decorators, ...], or"
                " mark the class with @consent.exempt."
            )
            return


def _has_cache_above_guard(function: Any) -> bool:
    """A cache is known by the attributes that it adds to its wrapper, or by its own name."""
    while hasattr(function, GUARD_WRAPPER) and (inner := getattr(function, "__wrapped__", None)):
        name = getattr(getattr(function, "__code__", None), "co_qualname", "")
        is_cache = any(
            getattr(function, one, None) != getattr(inner, one, None) for one in _CACHE_ATTRIBUTES
        ) or _is_named_like_a_cache(name)
        if is_cache and getattr(function, GUARD_WRAPPER) is not function:
            return True
        function = inner
    return False


def _is_named_like_a_cache(name: str) -> bool:
    """`no_cache` and `cache_control` only set headers."""
    return bool(re.search(r"(?i)cache|memoi[sz]", name)) and not re.search(
        r"(?i)(no|never|dont|disable|prevent|clear|invalidate)_?cache|cache_?(control|header|for)",
        name,
    )
