"""What the host knows of a user."""

from contextlib import nullcontext
from dataclasses import dataclass, fields
from datetime import date

from sqlalchemy.orm import Session

from ..audit.access_log_switch import without_access_log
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


def profile_of(ext: Runtime, subject: Subject) -> Profile:
    if subject.kind != "user":
        return Profile(email=subject.id if subject.kind == "email" else None)
    # A flush could take a lock for which the caller's own connection would then wait.
    with without_access_log(), ext.db.session.no_autoflush if ext.db else nullcontext():
        if ext.loaders.profile is None:
            user = _user(ext, subject)
            return Profile(**{one.name: getattr(user, one.name, None) for one in fields(Profile)})
        # While the object is held here, the loader's own `session.get` finds it too.
        _held = _user(ext, subject) if ext.db and _may_filter(ext.db.session()) else None
        return ext.loaders.profile(subject.id) or Profile()


def _user(ext: Runtime, subject: Subject) -> object:
    """The account, even where the app's filters hide it, as they do after a soft deletion."""
    if ext.db is None or (users := user_table(ext)) is None:
        return None
    session, id = ext.db.session(), as_stored(users.primary_key[0], subject)
    return get_unfiltered(session, users, id) if _may_filter(session) else session.get(users, id)


def _may_filter(session: Session) -> bool:
    listeners = session.dispatch.do_orm_execute
    return any(not getattr(one, "__module__", "").startswith("flask_consent.") for one in listeners)
