"""Where an app names keys: in its guards, its templates and its declarations."""

import re
from collections.abc import Iterator
from contextlib import suppress

from flask import Flask

from ..capture.guard import GUARDS
from ..core.runtime import Runtime
from ..personal_data.registry import Registry, datasets

_CALL = re.compile(r"""\b(?:consent_checkbox|has_consent)\(\s*["']([^"']+)["']\s*[,)]""")


def guarded_keys(app: Flask) -> Iterator[tuple[str, str]]:
    """Each key, after the place that guards with it."""
    for place, function in _functions(app):
        yield from ((place, key) for guard in getattr(function, GUARDS, ()) for key in guard.keys)


def template_keys(app: Flask) -> Iterator[tuple[str, str]]:
    environment = app.jinja_env
    # Some loaders cannot list their templates, and some listed files are not text.
    with suppress(TypeError):
        for name in environment.list_templates():
            with suppress(UnicodeDecodeError):
                source = (
                    environment.loader.get_source(environment, name)[0]
                    if environment.loader
                    else ""
                )
                yield from ((name, key) for key in _CALL.findall(source))


def declared_keys(app: Runtime) -> Iterator[tuple[str, str]]:
    for dataset in datasets(app):
        for key in sorted({*dataset.purposes, *dataset.declared.extended_by}):
            yield f"personal_data on {dataset.name}", key
    yield from (("on_withdraw", key) for key in app.part(Registry).on_withdraw)


def _functions(app: Flask) -> Iterator[tuple[str, object]]:
    for endpoint, view in app.view_functions.items():
        yield endpoint, view
        view_class = getattr(view, "view_class", None)
        methods = map(str.lower, getattr(view_class, "methods", None) or ())
        yield from (
            (endpoint, getattr(view_class, name, None)) for name in ("dispatch_request", *methods)
        )
    for blueprint, hooks in app.before_request_funcs.items():
        yield from ((f"protect({blueprint or 'app'})", hook) for hook in hooks)
