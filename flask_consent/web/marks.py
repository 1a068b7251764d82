"""Marking views, view classes and blueprints, and finding the marks on the request's route."""

from typing import TypeVar

from flask import current_app, request

T = TypeVar("T")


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
