"""JSON routes. One declaration validates the input, dumps the output and feeds OpenAPI."""

import json
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import wraps
from typing import Any, NoReturn

from flask import Blueprint, Response, abort, jsonify, request
from marshmallow import EXCLUDE, Schema, ValidationError, fields
from werkzeug.exceptions import RequestEntityTooLarge

from . import cors
from .body_limit import limit_body
from .origins import from_own_origin
from .problems import HANDLED, problem, problem_for

MAX_BODY_BYTES = 256 * 1024

View = Callable[..., Any]


class Flag(fields.Boolean):
    """A boolean field that accepts only true and false, so "no" or 1 is never read as consent."""

    def _deserialize(self, value: Any, *args: Any, **kwargs: Any) -> bool:
        if not isinstance(value, bool):
            raise self.make_error("invalid")
        return value


class LanguageQuery(Schema):
    lang = fields.String(metadata={"description": "A language tag. Default: `Accept-Language`."})


@dataclass(frozen=True)
class Operation:
    """The declaration of a JSON route, which the OpenAPI document and CORS read from its view."""

    method: str
    returns: type[Schema]
    status: int
    body: type[Schema] | None
    query: type[Schema] | None
    errors: tuple[int, ...]
    cross_origin: bool
    media_type: str
    #: Whether a write honours `Idempotency-Key`.
    replays: bool


def api_blueprint(name: str) -> Blueprint:
    """Create a blueprint under `/api` that adds CORS headers and returns errors as problems."""
    blueprint = Blueprint(name, __name__, url_prefix="/api")
    blueprint.after_request(cors.add_headers)
    for error in HANDLED:
        blueprint.register_error_handler(error, problem_for)
    return blueprint


def operation(
    blueprint: Blueprint,
    method: str,
    rule: str,
    *,
    returns: type[Schema],
    status: int = 200,
    body: type[Schema] | None = None,
    query: type[Schema] | None = None,
    errors: tuple[int, ...] = (),
    cross_origin: bool = False,
    media_type: str = "application/json",
    replays: bool = True,
) -> Callable[[View], View]:
    """Return a decorator that adds a JSON route.

    The view receives the validated `body` and `query`, and its result is dumped with the schema
    `returns`. The first paragraph of its docstring is the OpenAPI summary. With `cross_origin`, the
    sites in `CONSENT_ALLOWED_ORIGINS` may call the route, and the view must treat them as
    anonymous.
    """
    body_schema, query_schema, reply_schema = (
        (body() if body else None),
        (query() if query else None),
        returns(),
    )

    def decorate(view: View) -> View:
        @wraps(view)
        def route(**arguments: Any) -> Response:
            sent = {} if method == "GET" else _json_body()
            if body_schema:
                arguments["body"] = _load(body_schema, sent)
            if query_schema:
                if any("\0" in text for text in request.args.values()):
                    abort(422, "The query holds a NUL.")
                arguments["query"] = _load(query_schema, request.args.to_dict(), unknown=EXCLUDE)
            result = view(**arguments)
            if not isinstance(result, Dumped | Response):
                result = reply_schema.dump(result)
            response = result if isinstance(result, Response) else jsonify(result)
            response.status_code = status
            response.headers["Cache-Control"] = "no-store"
            return response

        vars(route)["operation"] = Operation(
            method, returns, status, body, query, errors, cross_origin, media_type, replays
        )
        blueprint.add_url_rule(rule, view_func=route, methods=[method])
        return route

    return decorate


class Dumped(dict[str, Any]):
    """A reply that has already been dumped with its schema, so `operation` sends it unchanged."""


def _json_body() -> object:
    if not from_own_origin() and not cors.from_allowed_site():
        abort(
            403,
            "This route takes requests from its own origin only."
            " CONSENT_ALLOWED_ORIGINS opens the anonymous cookie routes to other sites.",
        )
    if not request.is_json:
        abort(415, "Send the request with Content-Type: application/json.")
    # Allow one extra byte to detect a chunked body that is too large. Werkzeug truncates such a
    # body at the limit instead of refusing it.
    limit_body(MAX_BODY_BYTES + 1)
    try:
        data = request.get_data()
        if len(data) > MAX_BODY_BYTES:
            raise RequestEntityTooLarge
        sent = json.loads(data or b"{}", parse_constant=_refuse_constant)
        if not data.isascii() or b"\\" in data:  # Otherwise it cannot hold half a surrogate pair.
            json.dumps(sent, ensure_ascii=False).encode()
        return sent
    except UnicodeEncodeError:
        abort(422, "The body must be JSON that holds text, and half of a surrogate pair is none.")
    except RequestEntityTooLarge:
        abort(413, f"The body is larger than {MAX_BODY_BYTES // 1024} KiB.")
    except RecursionError:
        abort(400, "The body is nested too deeply.")
    except ValueError as error:
        abort(400, f"The body is not valid JSON: {error}.")


def _refuse_constant(name: str) -> NoReturn:
    raise ValueError(f"{name} is not a JSON value")


def _load(schema: Schema, data: Any, **options: Any) -> Any:
    if not isinstance(data, dict):
        abort(422, "The body must be a JSON object.")
    try:
        return schema.load(data, **options)
    except ValidationError as error:
        errors = dict(_flatten(error.messages_dict))
        detail = " ".join(f"{name}: {message}" for name, message in errors.items())
        abort(problem(422, detail, errors=errors))


def _flatten(messages: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    for name, found in messages.items():
        if isinstance(found, Mapping):
            yield from _flatten(found, f"{prefix}{name}.")
        else:
            yield f"{prefix}{name}".removesuffix(".value"), " ".join(found)
