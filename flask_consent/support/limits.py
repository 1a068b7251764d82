"""What an operator cannot reach, whatever the grant, and what read-only means."""

import re
from typing import Any, TypeVar

import sqlalchemy as sa
from flask import after_this_request, current_app, request
from sqlalchemy.orm import ORMExecuteState, Session

from ..core.acting import require_owner
from ..core.errors import NotAllowed
from ..core.runtime import Runtime, runtime
from ..core.users import user_table
from ..web.marks import is_marked, mark
from ..web.translations import say

T = TypeVar("T")

_OWNER_ONLY = "consent_owner_only"
_NEUTRAL = re.compile(
    r"(^|\.)(static|(log|sign)_?out)$|^consent\.((assets|widget)\.|gpc$|desk\.leave$)"
)
# Of our own routes, those that show the state of consent. A new route is closed until listed.
_READABLE = re.compile(
    r"consent\.(capture\.(centre|ask)|capture_api\.list_consents|catalog_api\.\w+"
    r"|cookies\.settings|cookies_api\.list_cookie_categories|policies\.document)"
)


def owner_only(target: T) -> T:
    return mark(target, _OWNER_ONLY)


def is_neutral() -> bool:
    """Whether the route shows nothing of anyone's, and so is served to the operator as they are."""
    return bool(_NEUTRAL.search(str(request.endpoint)))


def is_write() -> bool:
    return request.method not in ("GET", "HEAD", "OPTIONS")


def objection(*, read_only: bool) -> str | None:
    endpoint = str(request.endpoint)
    if endpoint.startswith("consent."):
        is_closed = is_write() or not _READABLE.fullmatch(endpoint)
    else:
        is_credentials = request.blueprint == "security" and "security" in current_app.extensions
        is_closed = is_credentials or is_marked(_OWNER_ONLY)
    if is_closed:
        return say("Support cannot do this. Only the account's owner can.")
    return _read_only() if read_only and is_write() else None


def watch_session(app: Runtime, *, read_only: bool) -> None:
    """For a view that writes on a GET, or that deletes accounts in bulk."""
    if app.db is None:
        return
    session = app.db.session()
    listeners: dict[str, Any] = {
        "do_orm_execute": _refuse_writing if read_only else _refuse_deleting_users
    }
    if read_only:
        listeners["before_flush"] = _before_flush
    for event, listener in listeners.items():
        sa.event.listen(session, event, listener)

    @after_this_request
    def allow_writes(response: Any) -> Any:
        if read_only and _has_changes(session):  # which one of the host's later hooks would commit
            session.rollback()
        for event, listener in listeners.items():
            sa.event.remove(session, event, listener)
        return response


def _before_flush(session: Session, *_: object) -> None:
    if _has_changes(session):
        raise NotAllowed(_read_only())


def _refuse_deleting_users(state: ORMExecuteState) -> None:
    users = user_table(runtime())
    if (
        users
        and isinstance(state.statement, sa.Delete)
        and state.statement.table.is_derived_from(users.local_table)
    ):
        require_owner()


def _refuse_writing(state: ORMExecuteState) -> None:
    if state.is_insert or state.is_update or state.is_delete:
        raise NotAllowed(_read_only())


def _has_changes(session: Session) -> bool:
    return bool(session.new or session.deleted or any(map(session.is_modified, session.dirty)))


def _read_only() -> str:
    return say("This access is read-only. Nothing was saved.")
