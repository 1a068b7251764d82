"""For a host's tests: real decisions, committed in one line."""

from typing import Any

from flask import g, has_app_context
from flask.testing import FlaskClient

from .catalog.current import current_catalog
from .catalog.display import text_for_display
from .core import clock
from .core.db.transactions import committing_transaction
from .core.errors import ConsentError
from .core.identity.users import subject_for
from .ledger.decisions import build_decision
from .ledger.record_decisions import record
from .ledger.records import Action

__all__ = ["grant", "ticked", "withdraw"]


def grant(who: object, *keys: str) -> None:
    """Grant `keys`, or with none every required document, and commit.

    `who` is a user, an id or a `Subject`, in an app context. Or it is a test client, which then
    decides as whoever it is logged in as, or as an anonymous visitor.
    """
    _decide(who, keys, "granted")


def withdraw(who: object, *keys: str) -> None:
    """The opposite of `grant`."""
    _decide(who, keys, "withdrawn")


def ticked(*keys: str) -> dict[str, str]:
    """The form fields of ticked boxes, to add to a POST's data. Needs an app context."""
    with committing_transaction() as store:
        catalog = current_catalog(store)
    return {f"consent.{key}": text_for_display(catalog[key]).box_value for key in keys}


def _decide(who: object, keys: tuple[str, ...], action: Action) -> None:
    if isinstance(who, FlaskClient):
        _decide_over_http(who, keys, action)
        return
    subject = subject_for(who, save=True)
    with committing_transaction() as store:
        catalog = current_catalog(store)
        wanted = dict.fromkeys(keys or catalog.required_documents(clock.now()))
        record(store, subject, [build_decision(catalog[key], action) for key in wanted])


def _decide_over_http(client: FlaskClient, keys: tuple[str, ...], action: Action) -> None:
    api = f"{client.application.extensions['consent'].settings.url_prefix}/api"

    def call(method: str, path: str, body: object = None) -> Any:
        _forget_login()
        response = client.open(api + path, method=method, json=body)
        _forget_login()
        if response.status_code >= 300:
            raise ConsentError(f"{method} {api}{path}: {response.status} {response.text}")
        return response.json

    for key in keys or [one["key"] for one in call("GET", "/purposes")["items"] if one["required"]]:
        if action == "granted":
            text = call("GET", f"/purposes/{key}")
            names = ("key", "version", "language", "content_hash")
            call("POST", "/me/consents", {"granted": True, **{name: text[name] for name in names}})
        else:
            call("POST", f"/me/consents/{key}/withdraw", {})


def _forget_login() -> None:
    """Flask-Login keeps its user in `g`, which requests share under a test's own app context."""
    if has_app_context():
        g.pop("_login_user", None)
