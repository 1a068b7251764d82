"""Errors as RFC 9457 problems."""

import json
from http import HTTPStatus

from flask import Response
from werkzeug.exceptions import HTTPException

from ..core.errors import InvalidInput, NotAllowed, StaleVersion, UnderLegalHold, UnknownPurpose

MEDIA_TYPE = "application/problem+json"

#: The errors that a client can cause, and the status that each gets on our routes.
CLIENT_ERRORS: dict[type[Exception], int] = {
    UnknownPurpose: 404,
    NotAllowed: 403,
    StaleVersion: 409,
    UnderLegalHold: 409,
    InvalidInput: 422,
}
HANDLED: tuple[type[Exception], ...] = (HTTPException, *CLIENT_ERRORS)


def problem(status: int, detail: str, **extensions: object) -> Response:
    body = {
        "type": "about:blank",
        "title": HTTPStatus(status).phrase,
        "status": status,
        "detail": detail,
        **extensions,
    }
    return Response(json.dumps(body), status, {"Cache-Control": "no-store"}, mimetype=MEDIA_TYPE)


def problem_for(error: Exception) -> Response:
    if not isinstance(error, HTTPException):
        return problem(CLIENT_ERRORS[type(error)], str(error))
    if isinstance(error.response, Response):
        return error.response
    response = problem(error.code or 500, error.description or error.name)
    response.headers.extend(pair for pair in error.get_headers() if pair[0] != "Content-Type")
    return response
