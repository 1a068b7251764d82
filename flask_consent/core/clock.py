"""The current time. Every datetime in the package is aware UTC and comes from the server."""

from datetime import UTC, datetime

from .errors import InvalidInput


def now() -> datetime:
    return datetime.now(UTC)


def aware(moment: object, name: str) -> datetime:
    """Convert a caller's datetime to UTC. Reject a naive one, because its time zone is unknown."""
    if not isinstance(moment, datetime) or moment.utcoffset() is None:
        raise InvalidInput(
            f"{name} must be a datetime with a time zone, such as datetime.now(UTC),"
            f" not {moment!r}."
        )
    return moment.astimezone(UTC)
