"""Forgery checks for forms, on Flask-WTF's token, with or without the host's `CSRFProtect`."""

from flask import current_app, request
from flask_wtf.csrf import CSRFError, generate_csrf, validate_csrf
from wtforms import ValidationError

from .form_data import submitted_form
from .translations import gettext

#: Our token, inside a host's form. Under the host's own name it would renew the host's token.
BOX_TOKEN = "consent._token"


def token() -> str:
    return str(generate_csrf())


def token_name() -> str:
    return str(current_app.config.get("WTF_CSRF_FIELD_NAME", "csrf_token"))


def form_is_genuine() -> bool:
    config = current_app.config
    if not config.get("WTF_CSRF_ENABLED", True):
        return True
    form = submitted_form()
    fields = [name for name in form if name == BOX_TOKEN or name.endswith(token_name())]
    headers = config.get("WTF_CSRF_HEADERS", ["X-CSRFToken", "X-CSRF-Token"])
    offered = [*map(form.get, fields), *map(request.headers.get, headers)]
    return any(map(_is_valid, offered))


def require_genuine_form() -> None:
    if not form_is_genuine():
        raise CSRFError(
            gettext(
                "This form has expired, or did not come from this site. Nothing was saved."
                " Go back, reload the page and try again."
            )
        )


def check_posts() -> None:
    """For a blueprint's `before_request`."""
    if request.method == "POST":
        require_genuine_form()


def exempt_from_host() -> None:
    """Our routes do their own checks; the host's would refuse JSON, which needs no token."""
    protection = current_app.extensions.get("csrf")
    if protection is not None and request.blueprint:
        protection.exempt(current_app.blueprints[request.blueprint])


def _is_valid(offered: str | None) -> bool:
    try:
        validate_csrf(offered)
    except ValidationError:
        return False
    return True
