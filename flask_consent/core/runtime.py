"""What the extension keeps for one app, and for one request."""

import logging
import secrets
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar, cast

import sqlalchemy as sa
from flask import Flask, Request, current_app, has_app_context, has_request_context, request
from flask_sqlalchemy import SQLAlchemy

from .errors import SetupError
from .settings import Settings

T = TypeVar("T")

log = logging.getLogger("flask_consent")


@dataclass
class Loaders:
    """The host's answers. Shared by every app of one `Consent`."""

    subject: Callable[[], object] | None = None
    tenant: Callable[[], str | None] | None = None
    profile: Callable[[Any], Any] | None = None
    capabilities: Callable[[Any, str], Iterable[str] | None] | None = None
    guardian_verifier: Callable[[Any, Any], object] | None = None
    console: Callable[[str], bool] | None = None
    #: By channel.
    notifiers: dict[str, Callable[[Any], object]] = field(default_factory=dict)


class Runtime:
    def __init__(
        self, app: Flask, db: SQLAlchemy | None, user_model: type | None, loaders: Loaders
    ) -> None:
        self.app = app
        self.settings = Settings(app)
        self.user_model = user_model
        self.loaders = loaders
        #: What was read from committed data. Never a decision.
        self.cache: dict[object, Any] = {}
        #: By signal: what `Store.announce` calls at once, inside the transaction.
        self.reactions: dict[object, list[Callable[..., None]]] = {}
        self._db = db
        self._parts: dict[type, Any] = {}

    @property
    def db(self) -> SQLAlchemy | None:
        """The host's database. Looked up late, so that the order of set-up doesn't matter."""
        return self._db or self.app.extensions.get("sqlalchemy")

    @cached_property
    def own_engine(self) -> sa.Engine:
        """The SQLite file of a host that has no database."""
        folder = Path(self.app.instance_path)
        folder.mkdir(parents=True, exist_ok=True)
        url = sa.URL.create("sqlite", database=str(folder / "consent.sqlite"))
        return sa.create_engine(url, connect_args={"timeout": 30})

    def provide(self, part: object) -> None:
        """Hand a lower floor something that it declares and a higher one implements."""
        self._parts[type(part)] = part

    def part(self, kind: type[T]) -> T:
        return cast(T, self._parts[kind])


# Going through a proxy costs several times as much, and every request comes here.
_app: Callable[[], Flask] = current_app._get_current_object  # type: ignore[attr-defined]
_request: Callable[[], Request] = request._get_current_object  # type: ignore[attr-defined]


def runtime() -> Runtime:
    try:
        found: Runtime = _app().extensions["consent"]
    except KeyError:
        raise SetupError(
            "flask_consent is not set up on this app. Call Consent(app) or consent.init_app(app)."
        ) from None
    return found


def runtime_if_any() -> Runtime | None:
    """For listeners that are global, and so also hear apps without the extension."""
    found = current_app.extensions.get("consent") if has_app_context() else None
    return found if isinstance(found, Runtime) else None


def request_notes() -> dict[str, Any]:
    """Scratch space that ends with the request. Flask's `g` can outlive one."""
    notes: dict[str, Any] = _request().environ.setdefault("flask_consent", {})
    return notes


def request_id() -> str | None:
    """The proxy's `X-Request-ID` where it looks like one, and otherwise one of our own."""
    if not has_request_context():
        return None
    given = request.headers.get("X-Request-ID", "")
    is_usable = given.isascii() and given.replace("-", "").isalnum() and len(given) <= 64
    return str(request_notes().setdefault("id", given if is_usable else secrets.token_hex(8)))
