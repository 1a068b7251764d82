"""What a view's own source spells out: keys, and templates that are not files."""

import ast
import inspect
from collections.abc import Iterator
from typing import Any

_ABOUT_SOMEONE = ("grant", "refuse", "withdraw", "has_consent", "needs_reconsent", "history")
#: By method, the position and the name of the argument that holds keys.
_KEY_ARGUMENT = {
    **dict.fromkeys(_ABOUT_SOMEONE, (1, "key")),
    "consented": (0, "key"),
    "record_form": (1, "required"),
}


def keys(view: Any) -> Iterator[str]:
    """In calls on an object named `consent`: another one's `withdraw` may mean anything."""
    for name, call in _calls(view):
        *owner, method = name.split(".")
        if owner[-1:] != ["consent"] or method not in _KEY_ARGUMENT:
            continue
        position, keyword = _KEY_ARGUMENT[method]
        named = [one.value for one in call.keywords if one.arg == keyword]
        for node in named or call.args[position : position + 1]:
            items = node.elts if isinstance(node, ast.List | ast.Tuple | ast.Set) else [node]
            yield from (key for item in items if (key := _text(view, item)))


def templates(view: Any) -> Iterator[str]:
    for name, call in _calls(view):
        is_inline = name.endswith("render_template_string") and call.args
        if is_inline and (source := _text(view, call.args[0])):
            yield source


def _calls(view: Any) -> Iterator[tuple[str, ast.Call]]:
    try:
        source = inspect.getsource(view)
        # Dedenting would fail on a string whose lines start at the margin.
        tree = ast.parse(f"if True:\n{source}" if source[0].isspace() else source)
    except (OSError, TypeError, SyntaxError):  # no source, no function, or a lambda within a line
        return
    yield from ((ast.unparse(one.func), one) for one in ast.walk(tree) if isinstance(one, ast.Call))


def _text(view: Any, node: ast.expr) -> str | None:
    """A literal, or a constant of the view's module."""
    value: object = node.value if isinstance(node, ast.Constant) else None
    function = inspect.unwrap(view)
    if isinstance(node, ast.Name) and inspect.isfunction(function):
        code = function.__code__
        if node.id not in (*code.co_varnames, *code.co_cellvars, *code.co_freevars):
            value = function.__globals__.get(node.id)
    return value if isinstance(value, str) else None
