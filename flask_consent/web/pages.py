"""Rendering our templates, as whole pages and as pieces of the host's."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from flask import Blueprint, Response, current_app, make_response, render_template, request, url_for
from markupsafe import Markup
from werkzeug.exceptions import HTTPException

from ..core.identity.profiles import profile_of
from ..core.identity.users import current_subject, user_by_id
from ..core.runtime import runtime
from . import csrf, formats, markdown, translations
from .assets import asset_url
from .languages import normalize
from .origins import home_url
from .problems import HANDLED, OUTAGES, report_outage, status_of
from .translations import gettext

# A carried form passes through the prompt, so this is sized for the host's forms, not for ours.
MAX_FORM_BYTES = 8 * 1024 * 1024


@dataclass(frozen=True)
class Panels:
    """The sections that other features add to the privacy centre."""

    sections: tuple[Callable[[], Markup], ...]


@dataclass(frozen=True)
class Consequences:
    """Takes a catalog's entry, and names what withdrawing from it deletes, if anything."""

    data_deleted_on_withdrawal: Callable[[Any], list[str] | None]


def link(endpoint: str, **values: Any) -> str:
    """The address of one of our pages, keeping a language that the reader picked."""
    values.setdefault("lang", normalize(request.args.get("lang")))
    return url_for(f"consent.{endpoint}", **values)


class _Helpers:
    """What templates reach as `ui`. One name, so that it hides none of the host's."""

    asset_url = staticmethod(asset_url)
    box_token_name = csrf.BOX_TOKEN
    day = staticmethod(formats.day)
    day_and_time = staticmethod(formats.day_and_time)
    direction = staticmethod(formats.direction)
    duration = staticmethod(formats.duration)
    home_url = staticmethod(home_url)
    language = staticmethod(translations.page_language)
    language_name = staticmethod(formats.language_name)
    line = staticmethod(markdown.render_line)
    link = staticmethod(link)
    markdown = staticmethod(markdown.render)
    brief_number = staticmethod(formats.brief_number)
    percent = staticmethod(formats.percent)
    short_day = staticmethod(formats.short_day)
    number = staticmethod(formats.number)
    period = staticmethod(formats.period)
    token = staticmethod(csrf.token)
    token_name = staticmethod(csrf.token_name)

    @staticmethod
    def account(id: str | None) -> str:
        """How staff's pages name a user."""
        if id is None:
            return gettext("Erased person")
        name = profile_of(runtime(), user_by_id(runtime(), id)).name
        return f"{name} ({id})" if name else gettext("Account %(id)s", id=id)

    @staticmethod
    def doomed(entry: object) -> list[str] | None:
        return runtime().part(Consequences).data_deleted_on_withdrawal(entry)

    @staticmethod
    def listed(items: list[str]) -> str:
        return formats.listed(items, translations.page_language())


def page(template: str, status: int = 200, /, **context: Any) -> Response:
    context.setdefault("consent_base", runtime().settings.base_template)
    html = render_template(f"consent/{template}", ui=_Helpers, say=gettext, **context)
    response = make_response(html, status)
    response.headers["Cache-Control"] = "no-store"
    # Another site must not frame an "Accept" button under something else to click.
    response.headers["X-Frame-Options"] = "SAMEORIGIN"
    return response


def fragment(template: str, **context: Any) -> Markup:
    found = current_app.jinja_env.get_template(f"consent/{template}")
    return Markup(found.render(ui=_Helpers, say=gettext, **context))


def page_blueprint(name: str, **options: Any) -> Blueprint:
    blueprint = Blueprint(name, __name__, **options)
    blueprint.before_request(_limit_body)
    blueprint.before_request(_log_in_if_asked)
    for error in HANDLED:
        blueprint.register_error_handler(error, error_page)
    return blueprint


def member_blueprint(name: str, **options: Any) -> Blueprint:
    """For pages that are not for visitors."""
    blueprint = page_blueprint(name, **options)
    blueprint.before_request(log_in)
    return blueprint


def error_page(error: Exception) -> Response | HTTPException:
    if isinstance(error, OUTAGES):
        report_outage(error)
        message = gettext("Something is not working on our side. Go back and try again.")
        # Not in the host's layout, which may need the database too.
        return page("error.html", 503, message=message, consent_base="consent/base.html")
    if isinstance(error, HTTPException):
        if error.code not in (400, 404, 410, 413, 429):
            return error  # such as a loader's 401, which is the host's to word
        status, message = error.code, str(error.description)
    else:
        status, message = status_of(error), str(error)
    if status == 404:
        message = gettext("There is no such page. Check the address.")
    return page("error.html", status, message=message)


def _log_in_if_asked() -> Any:
    """A link in a member's mail has `?login=1`, or they might answer as a visitor unawares."""
    return log_in() if "login" in request.args else None


def log_in() -> Any:
    """The way to the login, or None for someone who is logged in."""
    if current_subject(runtime()).kind == "user":
        return None
    manager = getattr(current_app, "login_manager", None)
    if manager is not None and (manager.login_view or manager.unauthorized_callback):
        return manager.unauthorized()
    return page("error.html", 401, message=gettext("Log in, then open this link again."))


def _limit_body() -> None:
    request.max_content_length = MAX_FORM_BYTES
