"""A marketplace's user system: a JSON API with bearer tokens, and one tenant for each country."""

from pathlib import Path
from typing import Any

from flask import Flask, Response
from werkzeug.exceptions import HTTPException

from . import admin, deliveries, guards, login, orders, privacy, profiles, sellers, territory, ui
from .extensions import consent, db
from .models import User
from .web import problem

INSTANCE = Path(__file__).with_name("instance")


def create_app(config: dict[str, Any]) -> Flask:
    """`config` needs `SECRET_KEY`, and `PROVIDERS`: by name, each one's `issuer` and `jwks_uri`."""
    app = Flask(__name__, instance_path=str(INSTANCE), static_folder=None)
    app.config.update(
        SQLALCHEMY_DATABASE_URI="sqlite:///marketplace.sqlite",
        MAX_CONTENT_LENGTH=8 * 1024 * 1024,
        LOGIN_LIMIT="20/minute",
    )
    app.config.update(config)
    db.init_app(app)
    consent.init_app(app, db, user_model=User)

    app.before_request(guards.read_token)
    app.register_error_handler(HTTPException, _as_problem)
    for part in (login, profiles, territory, sellers, orders, deliveries, admin, ui):
        app.register_blueprint(part.blueprint)
    login.init_app(app)
    privacy.init_app(app)
    with app.app_context():
        db.create_all()
    return app


def _as_problem(error: HTTPException) -> Response:
    is_worded = error.description != type(error).description
    response = problem(error.code or 500, str(error.description) if is_worded else error.name)
    response.headers.extend(pair for pair in error.get_headers() if pair[0] != "Content-Type")
    return response
