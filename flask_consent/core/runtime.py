"""What the extension keeps for one app."""

import logging
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar, cast

import sqlalchemy as sa
from flask import Flask, current_app, has_app_context
from flask_sqlalchemy import SQLAlchemy

from .cache import Cache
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
        self.cache = Cache()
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
