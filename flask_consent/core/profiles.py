"""What the host knows of a user."""

from contextlib import nullcontext
from dataclasses import dataclass, fields
from datetime import date

from .loading import unlogged
from .runtime import Runtime
from .subjects import Subject
from .users import user_class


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
        if app.loaders.profile is not None:
            return app.loaders.profile(subject.id) or Profile()
        model = user_class(app)
        user = app.db.session.get(model, subject.id) if app.db and model else None
        return Profile(**{field.name: getattr(user, field.name, None) for field in fields(Profile)})
