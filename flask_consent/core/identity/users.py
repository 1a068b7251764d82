"""Turning what the host passes as `who` into a `Subject`."""

from collections.abc import Collection, Iterator
from functools import cache
from typing import Any
from uuid import UUID

import sqlalchemy as sa
from flask import g, has_request_context
from flask_login import current_user
from sqlalchemy.orm import InstanceState, Mapper, class_mapper, registry
from werkzeug.local import LocalProxy

from ..db import commit_hooks
from ..db.batches import batched
from ..errors import InvalidInput, SetupError
from ..runtime import Runtime, runtime
from .subjects import THIS_VISITOR, Subject

_logged_in = current_user._get_current_object
_globals = g._get_current_object


def current_subject(app: Runtime) -> Subject:
    """Who is making the request: the loader's answer, else Flask-Login's, else the visitor."""
    if not has_request_context():
        return THIS_VISITOR
    if app.loaders.subject is not None:
        return _subject(app, app.loaders.subject())
    if not hasattr(app.app, "login_manager"):
        return THIS_VISITOR
    # Where Flask-Login keeps the user once it is loaded. Asking it goes through three proxies.
    loaded = vars(_globals()).get("_login_user")
    return _subject(app, _logged_in() if loaded is None else loaded)


def subject_for(who: object, *, save: bool = False) -> Subject:
    """With `save`, a user who is not in the session yet is added, to get a primary key."""
    if who is None:
        raise InvalidInput("`who` is None. Pass a user, a user's id or a Subject.")
    return _subject(runtime(), who, save=save)


def user_with(app: Runtime, name: str) -> Subject:
    """The user whose primary key is stored as `name`."""
    return Subject("user", _typed(app, name))


def user_object(app: Runtime, user: Subject) -> object:
    """From the host's table, or where there is none to ask, from Flask-Login's loader."""
    if app.db is not None and (mapper := user_table(app)) is not None:
        return app.db.session.get(mapper, as_stored(mapper.primary_key[0], user))
    return app.app.login_manager.user_callback(user.name)  # type: ignore[attr-defined]


def existing(app: Runtime, users: Collection[Subject]) -> set[Subject]:
    """Those that the host's table holds now. All of them, where there is no table to ask."""
    if (mapper := user_table(app)) is None:
        return set(users)
    column = mapper.primary_key[0]
    ids = batched(as_stored(column, one) for one in users)
    # PostgreSQL fails on a number that is too large for the column, where others find no row.
    wide = sa.type_coerce(column, sa.BigInteger) if isinstance(column.type, sa.Integer) else column
    return {user for batch in ids for user in _users_where(app, mapper, wide.in_(batch))}


def all_users(app: Runtime) -> Iterator[Subject]:
    if (mapper := user_table(app)) is not None:
        yield from _users_where(app, mapper, sa.true())


def users_by_email(app: Runtime, address: str) -> list[Subject]:
    """Where the user model has an `email` column. `address` is in lower case."""
    mapper = user_table(app)
    if mapper is None or "email" not in mapper.columns:
        return []
    column = mapper.columns["email"]
    exact = list(_users_where(app, mapper, column == address))  # which an index can serve
    return exact or list(_users_where(app, mapper, sa.func.lower(column) == address))


def users_with_emails(app: Runtime) -> dict[str, Subject]:
    """By address in lower case, where the user model has an `email` column."""
    mapper = user_table(app)
    if app.db is None or mapper is None or "email" not in mapper.columns:
        return {}
    query = sa.select(mapper.columns["email"], mapper.primary_key[0])
    rows = app.db.session.connection({"mapper": mapper}).execute(query)
    return {str(row[0]).strip().lower(): user_with(app, str(row[1])) for row in rows if row[0]}


def user_table(app: Runtime) -> Mapper[Any] | None:
    return user_mapper(app, app.db.Model.registry) if app.db else None  # type: ignore[attr-defined]


def user_class(app: Runtime) -> type | None:
    if app.user_model is None and (mapper := user_table(app)) is not None:
        return mapper.class_
    return app.user_model


def user_mapper(app: Runtime, near: registry) -> Mapper[Any] | None:
    """That of `user_model`, or else of the one class in `near` that Flask-Login could use."""
    if app.user_model is not None:
        found: object = sa.inspect(app.user_model, raiseerr=False)
        return found if isinstance(found, Mapper) else None
    bases = {one.base_mapper for one in near.mappers if is_user_model(app, one.class_)}
    return bases.pop() if len(bases) == 1 else None


def _users_where(app: Runtime, mapper: Mapper[Any], where: Any) -> Iterator[Subject]:
    assert app.db is not None
    query = sa.select(mapper.primary_key[0]).where(where)
    ids = app.db.session.connection({"mapper": mapper}).scalars(query)
    return (user_with(app, str(id)) for id in ids)


def as_stored(column: sa.ColumnElement[Any], user: Subject) -> object:
    """The user's id in the form that one of the host's columns takes."""
    try:
        kind = column.type.python_type
    except NotImplementedError:
        return user.id
    return kind(user.name) if kind in (int, str, UUID) else user.id


def is_user_model(app: Runtime, model: type) -> bool:
    if app.user_model is not None:
        return issubclass(model, app.user_model)
    return hasattr(model, "is_authenticated")


def _subject(app: Runtime, who: Any, *, save: bool = False) -> Subject:
    if type(who) is LocalProxy:
        who = who._get_current_object()
    state = getattr(who, "_sa_instance_state", None)  # what `sa.inspect` returns, much sooner
    if state is not None and getattr(who, "is_anonymous", False) is not True:
        return Subject("user", _primary_key(app, who, state, save=save))
    if isinstance(who, Subject):
        return who
    if who is None or getattr(who, "is_anonymous", False) is True:
        return THIS_VISITOR
    if isinstance(who, int | str | UUID):
        return Subject("user", _typed(app, who))
    if not isinstance(getattr(who, "id", None), int | str | UUID):
        raise InvalidInput(f"Expected a user, a user's id or a Subject, not {type(who).__name__}.")
    return Subject("user", _typed(app, who.id))


def _primary_key(app: Runtime, user: object, state: InstanceState[Any], *, save: bool) -> object:
    if app.user_model is not None and not isinstance(user, app.user_model):
        raise InvalidInput(f"Expected a {app.user_model.__name__}, not a {type(user).__name__}.")
    if state.key is None:
        if state.session is None and save and app.db is not None:
            app.db.session.add(user)
        if state.session is None:
            raise InvalidInput("This user has no primary key yet. Add it to the session first.")
        commit_hooks.flush(state.session)
    identity = state.identity or ()
    if len(identity) != 1:
        raise SetupError(f"{type(user).__name__} needs a primary key of one column.")
    return identity[0]


def _typed(app: Runtime, id: int | str | UUID) -> object:
    """The id as the model's column holds it, so that 7 and "7" are one user."""
    kind = _key_type(model) if (model := user_class(app)) else None
    try:
        if isinstance(id, bool) or id == "":
            raise ValueError
        if kind is int and str(id).strip().startswith(("+", "0")) and str(id) != "0":
            raise ValueError  # more likely a phone number
        typed = kind(str(id)) if kind else id
        if isinstance(typed, int) and typed.bit_length() > 63:
            raise ValueError
        return typed
    except ValueError:
        looks_like_contact = "@" in str(id) or str(id).strip().startswith(("+", "0"))
        advice = " A contact is Subject.email or Subject.phone." if looks_like_contact else ""
        raise InvalidInput(f"{str(id)[:80]!r} is not a user's id.{advice}") from None


@cache
def _key_type(model: type) -> type | None:
    try:
        column = class_mapper(model).primary_key[0].type
        kind = UUID if isinstance(column, sa.Uuid) else column.python_type
    except (sa.exc.InvalidRequestError, NotImplementedError):
        # The class is not mapped, or its column is of a custom type that names no Python type.
        return None
    return kind if kind in (int, UUID) else None
