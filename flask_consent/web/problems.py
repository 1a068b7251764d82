"""JSON error responses, called "problems", in the format of RFC 9457."""

import json
from http import HTTPStatus

import sqlalchemy as sa
from flask import Response
from werkzeug.exceptions import HTTPException

from ..core import errors
from ..core.runtime import log

MEDIA_TYPE = "application/problem+json"

#: The errors that a client can cause, and the status that each gets on our routes.
CLIENT_ERRORS: dict[type[Exception], int] = {
    errors.NotAllowed: 403,
    errors.NotFound: 404,
    errors.UnknownPurpose: 404,
    errors.Conflict: 409,
    errors.StaleVersion: 409,
    errors.InvalidInput: 422,
}
#: The errors that mean that the database is unreachable, busy, full or read-only.
OUTAGES = (
    sa.exc.OperationalError,
    sa.exc.InternalError,
    sa.exc.InterfaceError,
    sa.exc.TimeoutError,
)
HANDLED: tuple[type[Exception], ...] = (HTTPException, *CLIENT_ERRORS, *OUTAGES)


def problem(status: int, detail: str, **extensions: object) -> Response:
    body = {
        "type": "about:blank",
        "title": HTTPStatus(status).phrase,
        "status": status,
        "detail": detail,
        **extensions,
    }
    return Response(json.dumps(body), status, {"Cache-Control": "no-store"}, mimetype=MEDIA_TYPE)


def status_of(error: Exception) -> int:
    return next(status for kind, status in CLIENT_ERRORS.items() if isinstance(error, kind))


def report_outage(error: Exception) -> None:
    """Log a database failure. Leave out the statement, whose values may be personal data."""
    log.error("The database failed: %r", getattr(error, "orig", error))


def problem_for(error: Exception) -> Response:
    """Return the problem response for one of the errors in `HANDLED`."""
    if isinstance(error, OUTAGES):
        report_outage(error)
        response = problem(503, "The database is not available. Send the request again.")
        response.headers["Retry-After"] = "1"
        return response
    if not isinstance(error, HTTPException):
        more = vars(error) if isinstance(error, errors.ApprovalRequired) else {}
        more = {name: more[name] for name in ("approval_id", "rows") if more.get(name) is not None}
        return problem(status_of(error), str(error), **more)
    if isinstance(error.response, Response):
        return error.response
    response = problem(error.code or 500, error.description or error.name)
    response.headers.extend(pair for pair in error.get_headers() if pair[0] != "Content-Type")
    return response
