"""Signed links for mail. They name a pseudonym, so they tell nothing and die with an erasure.

They are signed from the stored keyring, which stays the same when the configured keys change.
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
    """Under `CONSENT_URL_PREFIX`."""
    return f"/{page}/{_serializer(store, page).dumps([store.tenant, *values])}"


def url(store: Store, path: str) -> str:
    settings = store.runtime.settings
    if settings.base_url is None:
        raise SetupError("This needs a link to the site. Set CONSENT_BASE_URL.")
    return f"{settings.base_url}{settings.url_prefix}{path}"


@contextmanager
def followed(
    page: str, token: str, lifetime: timedelta | None = None, *, with_time: bool = False
) -> Iterator[list[Any]]:
    """Gives the link's values, and works in its tenant, since all tenants share one base URL.

    With `with_time`, the first value is the time at which the link was made.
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
    return gettext(
        "This link has expired, was used already, or is not complete. Ask for a new one."
    )


def _serializer(store: Store, page: str) -> URLSafeTimedSerializer:
    return URLSafeTimedSerializer(get_keyring(store).signing, salt=f"link {page}")
