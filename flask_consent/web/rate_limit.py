"""Rate limits, and the one on anonymous writes from one address."""

import math
import time
from contextlib import suppress
from ipaddress import IPv6Address, IPv6Network

from flask import request
from limits import RateLimitItem
from limits.errors import ConfigurationError
from limits.storage import Storage, storage_from_string
from limits.strategies import FixedWindowRateLimiter
from werkzeug.exceptions import TooManyRequests

from ..core.runtime import Runtime, log
from .translations import gettext


def count_write(ext: Runtime) -> TooManyRequests | None:
    """Count this request, and return the error to raise if it is one too many."""
    limit = ext.settings.rate_limit
    if limit is None or not (wait := hit(ext, limit, _client())):
        return None
    message = gettext("Too many answers have come from your network. Please try again in a minute.")
    return TooManyRequests(message, retry_after=wait)


def hit(ext: Runtime, limit: RateLimitItem, *names: str) -> int:
    """Count one. Returns the seconds to wait if it is one too many, and otherwise 0."""
    try:
        limiter = _limiter(ext)
        if limiter.hit(limit, "flask_consent", *names):
            return 0
        wait = limiter.get_window_stats(limit, "flask_consent", *names).reset_time - time.time()
    except Exception:  # people's decisions matter more than the count of them
        log.exception("The rate limit's storage failed, so this write was not counted.")
        return 0
    return max(math.ceil(wait), 1)


def storage_fault(ext: Runtime) -> str | None:
    """Why nothing can be counted at the moment."""
    try:
        return None if _limiter(ext).storage.check() else "it cannot be reached"
    except ConfigurationError as error:
        return str(error).partition(" : ")[0]  # the rest repeats the address, with any password


def _limiter(ext: Runtime) -> FixedWindowRateLimiter:
    if ext.cache.rate_limiter is None:
        storage = storage_from_string(ext.settings.rate_limit_storage)
        assert isinstance(storage, Storage)
        ext.cache.rate_limiter = FixedWindowRateLimiter(storage)
    return ext.cache.rate_limiter


def _client() -> str:
    """One IPv6 client has a whole /64 to pick addresses from."""
    address = request.remote_addr or ""
    if "." not in address:
        with suppress(ValueError):
            return str(IPv6Network((int(IPv6Address(address)), 64), strict=False))
    return address
