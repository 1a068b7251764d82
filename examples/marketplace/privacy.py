"""The marketplace's own events around an erasure. The extension serves the rights themselves."""

from flask import Flask

from flask_consent import Subject, signals

from .extensions import consent, db
from .models import DELETED


def init_app(app: Flask) -> None:
    signals.erasure_requested.connect(_requested, app)


def _requested(app: Flask, subject: Subject, **_: object) -> None:
    consent.audit("privacy.crypto_shred_requested", subject=subject)
    db.session.commit()


@consent.on_erase
def _erased(subject: Subject) -> None:
    """These name nobody, and are committed together with the key's destruction."""
    if subject.kind == "user":
        consent.audit("user.status_changed", changes={"status": {"new": DELETED}})
    consent.audit("privacy.crypto_shred_executed")
    consent.count("crypto_shred", type=subject.kind)
