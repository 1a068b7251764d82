"""Signed links for mail.

A link contains a pseudonym, so it reveals nothing about the person and stops working after an
erasure. It is signed with the stored keyring, which stays the same when the configured secrets
change.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta
from typing import Any

from flask import abort
from itsdangerous import BadData, URLSafeTimedSerializer

from ..core.crypto.keyring import get_keyring
from ..core.db.store import Store
from ..core.db.transactions import read_transaction
from ..core.errors import SetupError
from ..core.identity.tenants import DEFAULT, using_tenant
from .translations import gettext

CONFIRM, GUARDIAN, UNSUBSCRIBE = "confirm", "guardian", "unsubscribe"


def path(store: Store, page: str, *values: object) -> str:
    """Return a path with the tenant and `values` signed, relative to `CONSENT_URL_PREFIX`."""
    return f"/{page}/{_serializer(store, page).dumps([store.tenant, *values])}"


def url(store: Store, path: str) -> str:
    """Return the absolute URL for a result of `path`. This needs the site's base URL."""
    settings = store.runtime.settings
    if settings.base_url is None:
        raise SetupError("This needs a link to the site. Set CONSENT_BASE_URL.")
    return f"{settings.base_url}{settings.url_prefix}{path}"


@contextmanager
def open_link(
    page: str, token: str, lifetime: timedelta | None = None, *, with_time: bool = False
) -> Iterator[list[Any]]:
    """Verify a link's token and yield its values. Abort with 410 if it is invalid or expired.

    The block runs in the link's tenant, because all tenants share one base URL. With `with_time`,
    the first value is the time at which the link was made.
    """
    with using_tenant(DEFAULT), read_transaction() as store:
        serializer = _serializer(store, page)
    try:
        max_age = int(lifetime.total_seconds()) if lifetime else None
        (tenant, *values), made_at = serializer.loads(token, max_age, return_timestamp=True)
    except BadData:
        abort(410, dead_link())
    with using_tenant(tenant):
        yield [made_at, *values] if with_time else values


def dead_link() -> str:
    """Return the message for a link that no longer works."""
    return gettext(
        "This link has expired, was used already, or is not complete. Ask for a new one."
    )


def _serializer(store: Store, page: str) -> URLSafeTimedSerializer:
    return URLSafeTimedSerializer(get_keyring(store).signing, salt=f"link {page}")
