"""Registering our routes quickly, which matters to an app that is built again for each test."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, lru_cache
from types import MethodType
from typing import Any

from flask import Flask
from werkzeug.routing import Map, Rule


@contextmanager
def quick_url_rules(app: Flask) -> Iterator[None]:
    """Make the routes that are added in this block put off or share the work of compiling."""
    original = app.url_rule_class
    # The app's own rule class or converters may compile the same path differently.
    is_standard = (
        original is Rule and Map.default_converters.items() <= app.url_map.converters.items()
    )
    app.url_rule_class = _SharedRule if is_standard else _with_lazy_builders(original)
    try:
        yield
    finally:
        app.url_rule_class = original


class _LazyRule(Rule):
    """Compiles its two URL builders on first use. They are most of the time of adding a route."""

    # The method is private to Werkzeug. If it is renamed, this override is simply never called.
    def _compile_builder(self, *options: Any) -> Callable[..., Any]:
        compiled: list[Callable[..., Any]] = []

        def build(*args: Any, **values: Any) -> Any:
            if not compiled:
                compiled.append(super(_LazyRule, self)._compile_builder(*options))
            return compiled[0](*args, **values)

        return build


class _SharedRule(_LazyRule):
    """Reuses what was compiled for the same path in another app of this process."""

    def compile(self) -> None:
        if self.subdomain or self.host or self.defaults or not self.merge_slashes:
            super().compile()
            return
        model = _compiled_rule(self.rule)
        self.arguments.update(model.arguments)
        # Werkzeug keeps the results in private attributes, and never changes them in place.
        for name, value in vars(model).items():
            if name.startswith("_"):
                is_method = isinstance(value, MethodType)
                setattr(self, name, MethodType(value.__func__, self) if is_method else value)


_EMPTY_MAP = Map()


@lru_cache(maxsize=1024)
def _compiled_rule(path: str) -> Rule:
    rule = _LazyRule(path)
    rule.bind(_EMPTY_MAP)
    return rule


@cache
def _with_lazy_builders(base: type[Rule]) -> type[Rule]:
    return type(base.__name__, (_LazyRule, base), {})
