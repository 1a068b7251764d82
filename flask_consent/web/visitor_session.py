"""The secret that an anonymous visitor's consents hang on, cookie choices aside.

It lives in Flask's session or, for clients without cookies, in a signed token.
"""

import secrets
from datetime import timedelta

from flask import abort, current_app, has_request_context, request, session
from itsdangerous import BadData, URLSafeTimedSerializer

from ..core.crypto.keyring import get_keyring
from ..core.db.store import Store
from ..core.errors import InvalidInput
from ..core.identity.subjects import THIS_VISITOR, Subject
from ..core.identity.users import current_subject
from ..core.runtime import runtime
from .caching import depends_on

TOKEN_HEADER = "Consent-Visitor"
TOKEN_LIFETIME = timedelta(days=30)

_SLOT, _USER_SLOT = "_consent_visitor", "_consent_visitor_user"


def resolve_visitor(store: Store, subject: Subject) -> Subject | None:
    """`subject`, with this request's visitor named. None for one who has decided nothing."""
    if subject is not THIS_VISITOR:
        return subject
    if not has_request_context():
        return None
    depends_on(TOKEN_HEADER)
    token = request.headers.get(TOKEN_HEADER)
    secret = _open(store, token) if token else _own_secret()
    # The colon keeps these apart from the cookie's ids, which any script can read and send.
    return Subject.visitor(f"secret:{secret}") if secret else None


def ensure_visitor_id(store: Store, subject: Subject) -> Subject:
    """Like `known_as`, and gives a new visitor a secret."""
    if (known := resolve_visitor(store, subject)) is not None:
        return known
    if not has_request_context():
        raise InvalidInput("Outside a request, name the visitor: Subject.visitor(id).")
    if request.headers.get(TOKEN_HEADER):
        abort(403, f"The {TOKEN_HEADER} token is invalid or has expired. Ask for a new one.")
    session[_SLOT] = secrets.token_urlsafe(24)
    return ensure_visitor_id(store, subject)


def forget(*_: object, **__: object) -> None:
    """Start afresh in this browser. It also receives Flask-Login's `user_logged_out`."""
    for slot in (_SLOT, _USER_SLOT):
        if slot in session:
            del session[slot]


def note_login(user: Subject) -> None:
    """The visitor's consents end with this login, even one that ends without a signal."""
    has_session = current_app.session_interface.get_cookie_name(current_app) in request.cookies
    if has_session and _SLOT in session and _USER_SLOT not in session:
        session[_USER_SLOT] = user.name


def _own_secret() -> str | None:
    if _USER_SLOT in session and current_subject(runtime()).name != session[_USER_SLOT]:
        forget()
    secret: str | None = session.get(_SLOT)
    return secret


def new_token(store: Store) -> str:
    return _serializer(store).dumps(secrets.token_urlsafe(24))


def _open(store: Store, token: str) -> str | None:
    try:
        return str(_serializer(store).loads(token, max_age=int(TOKEN_LIFETIME.total_seconds())))
    except BadData:
        return None


def _serializer(store: Store) -> URLSafeTimedSerializer:
    return URLSafeTimedSerializer(get_keyring(store).signing, salt=f"visitor {store.tenant}")


def logged_in_user() -> Subject:
    """For a route that is not for visitors."""
    user = current_subject(runtime())
    return user if user.kind == "user" else abort(401, "Log in first.")
