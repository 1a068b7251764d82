"""What an operator's request may write: nothing under a read-only grant, and never a credential.

Statements are checked as they reach the database, so it makes no difference which session sends
them, or whether they come from a flush, a bulk method or text.
"""

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cache, wraps
from typing import Any

import flask_mail
import sqlalchemy as sa
from flask import Response, after_this_request
from sqlalchemy.orm import Session

from ..core.db import commit_hooks, schema
from ..core.errors import NotAllowed
from ..core.identity.impersonation import write_limited
from ..core.identity.users import user_table
from ..core.request_state import Impersonation
from ..core.runtime import Runtime, runtime
from ..personal_data.credentials import is_credential, is_password
from ..personal_data.model_columns import columns_of
from ..web.translations import gettext

_NAME = r"""(?:[\w"`]+\.)*["`]?(\w+)"""
_WRITE = re.compile(
    rf"(?is)\b(insert|replace|merge)(?:\s+\w+){{0,2}}?\s+into\s+{_NAME}"
    rf"|\b(delete)\s+from\s+{_NAME}|\b(update)\s+(?:or\s+\w+\s+)?{_NAME}[^;]*?\bset\b"
)
_OTHER_WRITE = re.compile(r"(?i)\s*(insert|update|delete|truncate|create|alter|drop|call)\b")
_NOT_CODE = re.compile(r"(?s)'(?:[^']|'')*'|--[^\n]*|/\*.*?\*/")
#: A view may log what it shows.
_LOGS = {table.name for table in (*schema.LOGS, schema.subjects)}


def start(ext: Runtime, impersonation: Impersonation) -> None:
    """Apply the limits to the view, and to the body of its response if that is streamed."""
    _limit_mail()
    for engine in ext.db.engines.values() if ext.db else [ext.own_engine]:
        if not sa.event.contains(engine, "before_cursor_execute", _check):
            sa.event.listen(engine, "before_cursor_execute", _check)
    session = ext.db.session() if ext.db else None
    if session is not None:
        commit_hooks.flush(session)  # what the app's hooks have changed is theirs to store
    write_limited.set(impersonation)

    @after_this_request
    def end_after_views_callbacks(response: Response) -> Response:
        after_this_request(end)  # Flask is going through that list, and so comes to it last
        return response

    def end(response: Response) -> Response:
        write_limited.set(None)
        if impersonation.read_only and session is not None and _has_changes(session):
            session.rollback()  # or one of the app's later hooks would commit them
        if response.is_streamed and not response.direct_passthrough:
            response.response = _LimitedBody(response.response, impersonation)
        return response


def read_only_message() -> str:
    return gettext("This access is read-only. Nothing was saved.")


class _LimitedBody:
    def __init__(self, body: Iterable[Any], impersonation: Impersonation) -> None:
        self._body, self._pieces, self._impersonation = body, iter(body), impersonation

    def __iter__(self) -> Iterator[Any]:
        return self

    def __next__(self) -> Any:
        return self._limited(next, self._pieces)

    def close(self) -> None:
        self._limited(getattr(self._body, "close", lambda: None))

    def _limited(self, function: Any, *arguments: Any) -> Any:
        token = write_limited.set(self._impersonation)
        try:
            return function(*arguments)
        finally:
            write_limited.reset(token)


def _check(_connection: object, _cursor: object, statement: str, *_: object) -> None:
    if (impersonation := write_limited.get()) is None:
        return
    code = _NOT_CODE.sub("''", statement)
    found = [[part.lower() for part in one if part] for one in _WRITE.findall(code)]
    if impersonation.read_only:
        if any(table not in _LOGS for _, table in found) or (
            not found and _OTHER_WRITE.match(code)
        ):
            raise NotAllowed(read_only_message())
    elif any(_is_owners(verb, table, code) for verb, table in found):
        raise NotAllowed(gettext("Support cannot do this. Only the account's owner can."))


def _is_owners(verb: str, table: str, code: str) -> bool:
    """Whether the statement deletes an account, or changes how someone logs in to one."""
    ext = runtime()
    if (users := user_table(ext)) is None:
        return False
    family = set(users.self_and_descendants)
    if verb == "delete":
        return table == users.tables[0].name.lower()
    if ext.settings.support_can_change_credentials:
        return False
    assigned = {name.lower() for name in re.findall(r"""(\w+)["`]?\s*=""", _set_clause(code))}
    for mapper in users.registry.mappers:
        for name, column in columns_of(mapper).items():
            if column.table.name.lower() != table:
                continue
            if mapper not in family:  # a table of passwords can also get a new row
                is_new = verb != "update" and re.search(rf"\b{re.escape(column.name)}\b", code)
                if is_password(name, column) and (is_new or column.name.lower() in assigned):
                    return True
            elif column.name.lower() in assigned and _is_for_login(name, column):
                return True
    return False


def _set_clause(code: str) -> str:
    """In an UPDATE or an upsert. A subquery's own WHERE does not end it."""
    clause = "".join(re.split(r"(?i)\b(?:set|on duplicate key update)\b", code, maxsplit=1)[1:])
    while (shorter := re.sub(r"\([^()]*\)", "", clause)) != clause:
        clause = shorter
    return re.split(r"(?i)\bwhere\b", clause)[0]


def _is_for_login(name: str, column: sa.Column[Any]) -> bool:
    with suppress(NotImplementedError):
        if column.type.python_type not in (str, bytes, object):
            return False
    return is_credential(name, column) or bool(re.search(r"(?i)e_?mail(_?address)?$|^mail$", name))


@cache
def _limit_mail() -> None:
    """Flask-Mail has a signal only for a message that has been sent, so its method is wrapped."""
    send = flask_mail.Connection.send

    @wraps(send)
    def checked(*args: Any, **kwargs: Any) -> Any:
        if (impersonation := write_limited.get()) is not None and impersonation.read_only:
            raise NotAllowed(read_only_message())
        return send(*args, **kwargs)

    flask_mail.Connection.send = checked  # type: ignore[method-assign]


def _has_changes(session: Session) -> bool:
    return bool(session.new or session.deleted or any(map(session.is_modified, session.dirty)))
