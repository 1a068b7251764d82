"""Ending the logins of an erased account.

Flask-Login keeps a user's id in the session and in the remember-me cookie, and the server cannot
delete either until the browser returns. So each process keeps the list of ids whose logins have
ended, and logs out a browser that sends one. Someone who logs in with such an id afterwards gets a
marker that exempts them.
"""

from dataclasses import dataclass, field
from datetime import datetime, timedelta
from functools import partial
from typing import Any

import sqlalchemy as sa
from flask import Flask, Response, after_this_request, request, session
from flask.sessions import SessionMixin
from flask_login import COOKIE_DURATION, COOKIE_NAME, decode_cookie, encode_cookie

from .. import clock
from ..audit.access_log_switch import without_access_log
from ..crypto.keyring import Keyring, get_keyring
from ..db import reserved_ids
from ..db.host_rows import get_unfiltered
from ..db.schema import ended_logins
from ..db.store import Store
from ..db.transactions import read_transaction
from ..errors import ConsentError
from ..request_state import current_request, current_session
from ..runtime import Runtime, log, runtime
from .subjects import Subject
from .tenants import DEFAULT, using_tenant
from .users import as_stored, user_model_mapper

#: The name of the marker, in the session and as a cookie beside the remember-me cookie.
MARKER = "_consent_login"
REFRESH_AFTER = timedelta(seconds=55)

# Each refresh reads this far back, because a row gets its time before it is committed, and possibly
# from another machine's clock.
_OVERLAP = timedelta(days=1)
_SESSION_KEYS = ("_user_id", "_fresh", "_id", "_remember_seconds", MARKER)


@dataclass
class EndedLogins:
    """One process's copy of the `ended_logins` table."""

    #: How often the logins of an id have ended, by the start of its keyed hash.
    counts: dict[int, int] = field(default_factory=dict)
    keyring: Keyring | None = None
    read_at: datetime | None = None
    tried_at: datetime | None = None

    def note(self, keyring: Keyring, digest: str, count: int) -> None:
        """Add one row to the copy. With a `count` of 0, only set the keyring."""
        if self.keyring is not None and self.keyring.signing != keyring.signing:
            self.counts, self.read_at = {}, None  # The tables were dropped and created again.
        self.keyring = keyring
        if count:
            self.counts[_short(digest)] = max(count, self.counts.get(_short(digest), 0))

    def marker_for(self, login_id: object) -> str | None:
        """Return the marker that a browser must send with this id, or None if none is needed."""
        if not self.counts or self.keyring is None:
            return None
        digest = _digest(self.keyring, login_id)
        count = self.counts.get(_short(digest))
        return f"{digest[:16]}.{count}" if count else None


def end(store: Store, user: Subject) -> None:
    """End the user's logins when the transaction commits.

    Call it before the account is deleted or anonymised, because it reads the account's login id.
    """
    keyring = get_keyring(store)
    digest = _digest(keyring, _login_id(store, user))
    count = _stored_count(store, digest, latest=True) + 1
    store.upsert(ended_logins, [{"id": digest, "number": count, "at": clock.now()}])
    store.pending.after_commit(
        partial(store.runtime.part(EndedLogins).note, keyring, digest, count)
    )
    reserved_ids.reserve(store, user)


def before_user_is_loaded(app: Flask, **_: object) -> None:
    """Receive Flask-Login's `user_accessed`, and log out a browser whose login has ended."""
    session = current_session()
    in_session, remembered = session.get("_user_id"), _remembered_id(app, session)
    if in_session is None and remembered is None:
        return
    ended = _refreshed(runtime())
    if in_session is not None and not _may_go_on(ended.marker_for(in_session)):
        for name in _SESSION_KEYS:
            session.pop(name, None)
    if remembered is not None and not _may_go_on(ended.marker_for(remembered)):
        session["_remember"] = "clear"


def on_login(app: Flask, **_: object) -> None:
    """Receive `user_logged_in`, and set the marker if earlier logins of this id have ended.

    This reads the table, because this process's copy may be out of date.
    """
    ended, login_id = runtime().part(EndedLogins), session.get("_user_id")
    try:
        with using_tenant(DEFAULT), read_transaction() as store:
            digest = _digest(keyring := get_keyring(store), login_id)
            ended.note(keyring, digest, _stored_count(store, digest, latest=False))
    except (ConsentError, sa.exc.SQLAlchemyError) as error:
        log.error("The ended logins could not be read: %s", type(error).__name__)
    if marker := ended.marker_for(login_id):
        session[MARKER] = marker
        if session.get("_remember") == "set":
            after_this_request(partial(_set_marker_cookie, app, marker))


def _refreshed(ext: Runtime) -> EndedLogins:
    """Return this process's copy of the table, reading new rows first if a refresh is due.

    If the table cannot be read, the app keeps working with the copy that it has.
    """
    ended, now = ext.part(EndedLogins), clock.now()
    if ended.tried_at is not None and abs(now - ended.tried_at) < REFRESH_AFTER:
        return ended
    try:
        with using_tenant(DEFAULT), read_transaction(ext) as store:
            ended.note(keyring := get_keyring(store), "", 0)
            query = sa.select(ended_logins.c.id, ended_logins.c.number)
            if ended.read_at is not None:
                query = query.where(ended_logins.c.at >= min(ended.read_at, now) - _OVERLAP)
            for digest, count in store.connection.execute(query):
                ended.note(keyring, digest, count)
        ended.read_at = now
    except (ConsentError, sa.exc.SQLAlchemyError) as error:
        log.error("The ended logins could not be read: %s", type(error).__name__)
    ended.tried_at = now
    return ended


def _may_go_on(marker: str | None) -> bool:
    if marker is None or session.get(MARKER) == marker:
        return True
    return _decoded(request.cookies.get(MARKER)) == marker


def _remembered_id(app: Flask, session: SessionMixin) -> str | None:
    cookies, name = current_request().cookies, app.config.get("REMEMBER_COOKIE_NAME", COOKIE_NAME)
    if name not in cookies or session.get("_remember") in ("set", "clear"):
        return None  # There is no cookie, or it is being replaced.
    return _decoded(cookies[name])


def _decoded(cookie: str | None) -> str | None:
    is_usable = cookie is not None and cookie.rpartition("|")[2].isascii()
    return decode_cookie(cookie) if is_usable else None


def _set_marker_cookie(app: Flask, marker: str, response: Response) -> Response:
    config = app.config
    options: dict[str, Any] = {
        name: config[setting]
        for name in ("domain", "path", "secure", "samesite")
        if (setting := f"REMEMBER_COOKIE_{name.upper()}") in config
    }
    lifetime = session.get("_remember_seconds") or config.get(
        "REMEMBER_COOKIE_DURATION", COOKIE_DURATION
    )
    seconds = lifetime if isinstance(lifetime, timedelta) else int(lifetime)
    response.set_cookie(MARKER, encode_cookie(marker), seconds, httponly=True, **options)
    return response


def _login_id(store: Store, user: Subject) -> str:
    """Return the id that Flask-Login stores for this user. It may not be the primary key."""
    ext, session = store.runtime, store.pending.session
    manager, users = getattr(ext.app, "login_manager", None), user_model_mapper(ext)
    if manager is None or users is None or session is None:
        return user.name
    with without_access_log():
        found = get_unfiltered(session, users, as_stored(users.primary_key[0], user))
        get_id = getattr(found, getattr(manager, "id_attribute", "get_id"), None)
        return str(get_id()) if get_id else user.name


def _stored_count(store: Store, digest: str, *, latest: bool) -> int:
    query = sa.select(ended_logins.c.number).where(ended_logins.c.id == digest)
    return next((int(row.number) for row in store.rows(query, latest=latest)), 0)


def _digest(keyring: Keyring, login_id: object) -> str:
    """Return the keyed hash of a login id.

    For a primary key it must equal an erasure's `owner`, because the migration fills the table from
    that column.
    """
    return keyring.digest("owner", "", "user", str(login_id))


def _short(digest: str) -> int:
    return int(digest[:15], 16)
