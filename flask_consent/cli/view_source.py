"""Read a view's source code, to find the keys and the inline templates that it uses."""

import ast
import inspect
from collections.abc import Iterator
from typing import Any

_ABOUT_SOMEONE = ("grant", "refuse", "withdraw", "has_consent", "needs_reconsent", "history")
#: For each `Consent` method, the position and the name of the argument that takes keys.
_KEY_ARGUMENT = {
    **dict.fromkeys(_ABOUT_SOMEONE, (1, "key")),
    "consented": (0, "key"),
    "record_form": (1, "required"),
}


def keys(view: Any) -> Iterator[str]:
    """Yield the keys that the view passes to methods of an object named `consent`.

    Other objects are ignored, because a method such as `withdraw` may mean something else there.
    """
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
    """Yield the source of each template that the view passes to `render_template_string`."""
    for name, call in _calls(view):
        is_inline = name.endswith("render_template_string") and call.args
        if is_inline and (source := _text(view, call.args[0])):
            yield source


def _calls(view: Any) -> Iterator[tuple[str, ast.Call]]:
    try:
        source = inspect.getsource(view)
        # Wrap indented source in a block. Dedenting fails if a string has lines with no
        # indentation.
        tree = ast.parse(f"if True:\n{source}" if source[0].isspace() else source)
    # There is no source, the view is not a function, or it is a lambda inside a statement.
    except (OSError, TypeError, SyntaxError):
        return
    yield from ((ast.unparse(one.func), one) for one in ast.walk(tree) if isinstance(one, ast.Call))


def _text(view: Any, node: ast.expr) -> str | None:
    """Return the value of a string literal or of a string constant in the view's module."""
    value: object = node.value if isinstance(node, ast.Constant) else None
    function = inspect.unwrap(view)
    if isinstance(node, ast.Name) and inspect.isfunction(function):
        code = function.__code__
        if node.id not in (*code.co_varnames, *code.co_cellvars, *code.co_freevars):
            value = function.__globals__.get(node.id)
    return value if isinstance(value, str) else None
