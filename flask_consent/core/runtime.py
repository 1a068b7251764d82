"""The `Runtime`, which holds the extension's state for one app, and functions to find it."""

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
    """The callbacks that the app has registered. All apps of one `Consent` share them."""

    subject: Callable[[], object] | None = None
    tenant: Callable[[], str | None] | None = None
    profile: Callable[[Any], Any] | None = None
    capabilities: Callable[[Any, str], Iterable[str] | None] | None = None
    guardian_verifier: Callable[[Any, Any], object] | None = None
    console: Callable[[str], bool] | None = None
    #: The functions that send notifications, by channel.
    notifiers: dict[str, Callable[[Any], object]] = field(default_factory=dict)


class Runtime:
    """The extension's state for one Flask app, stored in `app.extensions["consent"]`."""

    def __init__(
        self, app: Flask, db: SQLAlchemy | None, user_model: type | None, loaders: Loaders
    ) -> None:
        self.app = app
        self.settings = Settings(app)
        self.user_model = user_model
        self.loaders = loaders
        self.cache = Cache()
        #: The functions that `Store.announce` and `Store.react` call inside the transaction, by
        #: signal or event.
        self.reactions: dict[object, list[Callable[..., None]]] = {}
        self._db = db
        self._parts: dict[type, Any] = {}

    @property
    def db(self) -> SQLAlchemy | None:
        """The app's Flask-SQLAlchemy. It is looked up on use, so set-up order does not matter."""
        return self._db or self.app.extensions.get("sqlalchemy")

    @cached_property
    def own_engine(self) -> sa.Engine:
        """The engine for a SQLite file in the instance folder, if the app has no database."""
        folder = Path(self.app.instance_path)
        folder.mkdir(parents=True, exist_ok=True)
        url = sa.URL.create("sqlite", database=str(folder / "consent.sqlite"))
        return sa.create_engine(url, connect_args={"timeout": 30})

    def provide(self, part: object) -> None:
        """Register an object under its class, so that `part` can find it.

        This is how a lower layer calls a higher one without importing it: the lower layer declares
        the class, and `wiring` registers an instance.
        """
        self._parts[type(part)] = part

    def part(self, kind: type[T]) -> T:
        """Return the instance of `kind` that was registered with `provide`."""
        return cast(T, self._parts[kind])


# Every request runs this code, and access through the `current_app` proxy is several times slower.
_app: Callable[[], Flask] = current_app._get_current_object  # type: ignore[attr-defined]


def runtime() -> Runtime:
    """Return the current app's `Runtime`. Raise `SetupError` if the extension is not set up."""
    try:
        found: Runtime = _app().extensions["consent"]
    except KeyError:
        raise SetupError(
            "flask_consent is not set up on this app. Call Consent(app) or consent.init_app(app)."
        ) from None
    return found


def runtime_if_any() -> Runtime | None:
    """Return the current app's `Runtime`, or None.

    Global listeners use this, because they are also called for apps without the extension.
    """
    found = current_app.extensions.get("consent") if has_app_context() else None
    return found if isinstance(found, Runtime) else None
