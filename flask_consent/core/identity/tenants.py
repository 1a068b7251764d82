"""Which tenant the current work belongs to."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import sqlalchemy as sa
from flask import has_request_context

from ..db.schema import catalogs
from ..errors import SetupError
from ..runtime import Runtime

DEFAULT = "default"
MAX_LENGTH = 64

_named: ContextVar[str | None] = ContextVar("flask_consent.tenant", default=None)


@contextmanager
def using_tenant(name: str) -> Iterator[None]:
    """Make `name` the current tenant inside this block, whatever the tenant loader says."""
    token = _named.set(_checked(name))
    try:
        yield
    finally:
        _named.reset(token)


def named_tenant() -> str | None:
    """Return the tenant of the enclosing `using_tenant` block, or None.

    Unlike `current_tenant`, this never calls the app's tenant loader.
    """
    return _named.get()


def current_tenant(runtime: Runtime) -> str:
    """Return the tenant from `using_tenant`, or else from the app's tenant loader.

    Without a loader, return the default tenant. Raise `SetupError` if there is a loader and no
    tenant is known.
    """
    if (name := _named.get()) is not None:
        return name
    if runtime.loaders.tenant is None:
        return DEFAULT
    if has_request_context() and (name := runtime.loaders.tenant()) is not None:
        return _checked(name)
    raise SetupError(
        "No tenant is known here. In a request the tenant_loader must return one;"
        " elsewhere use `with consent.tenant(name):` or --tenant."
    )


def all_tenants(runtime: Runtime, connection: sa.Connection) -> list[str]:
    """Return the tenants that have a catalog, plus the default one if there is no loader."""
    known = set(connection.scalars(sa.select(catalogs.c.tenant)))
    return sorted(known if runtime.loaders.tenant else {*known, DEFAULT})


def _checked(name: object) -> str:
    if not isinstance(name, str) or not 0 < len(name) <= MAX_LENGTH or not name.isprintable():
        raise SetupError(f"A tenant is a string of 1 to {MAX_LENGTH} characters, not {name!r}.")
    return name
