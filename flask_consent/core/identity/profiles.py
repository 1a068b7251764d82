"""What the host knows of a user."""

from contextlib import nullcontext
from dataclasses import dataclass, fields
from datetime import date

from sqlalchemy.orm import Session

from ..audit.access_log_switch import unlogged
from ..db.host_rows import get_unfiltered
from ..runtime import Runtime
from .subjects import Subject
from .users import as_stored, user_table


@dataclass(frozen=True, kw_only=True)
class Profile:
    """What a `profile_loader` returns. Leave out what you don't know."""

    email: str | None = None
    name: str | None = None
    language: str | None = None
    birth_date: date | None = None
    country: str | None = None


def profile_of(app: Runtime, subject: Subject) -> Profile:
    if subject.kind != "user":
        return Profile(email=subject.id if subject.kind == "email" else None)
    # A flush could take a lock for which the caller's own connection would then wait.
    with unlogged(), app.db.session.no_autoflush if app.db else nullcontext():
        if app.loaders.profile is None:
            user = _user(app, subject)
            return Profile(**{one.name: getattr(user, one.name, None) for one in fields(Profile)})
        # While the object is held here, the loader's own `session.get` finds it too.
        _held = _user(app, subject) if app.db and _may_filter(app.db.session()) else None
        return app.loaders.profile(subject.id) or Profile()


def _user(app: Runtime, subject: Subject) -> object:
    """The account, even where the app's filters hide it, as they do after a soft deletion."""
    if app.db is None or (users := user_table(app)) is None:
        return None
    session, id = app.db.session(), as_stored(users.primary_key[0], subject)
    return get_unfiltered(session, users, id) if _may_filter(session) else session.get(users, id)


def _may_filter(session: Session) -> bool:
    listeners = session.dispatch.do_orm_execute
    return any(not getattr(one, "__module__", "").startswith("flask_consent.") for one in listeners)
