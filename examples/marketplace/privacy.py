"""What the marketplace adds to the rights, which the extension serves."""

from collections.abc import Iterator
from typing import Any

from flask import Flask

from flask_consent import Subject, signals

from . import events
from .extensions import consent, db
from .models import DELETED, Order, User
from .roles import end_selling
from .web import pick


def init_app(app: Flask) -> None:
    signals.erasure_requested.connect(_requested, app)


@consent.export_section("purchases")
def _purchases(subject: Subject) -> Iterator[dict[str, Any]]:
    """Amounts outlast an erasure, so they are not declared, and the export would lack them."""
    if subject.kind == "user":
        for order in db.session.scalars(db.select(Order).filter_by(buyer_id=subject.id)):
            yield pick(order, "id country status amount_cents currency created_at")


@consent.on_withdraw("seller_checks")
def _stop_selling(subject: Subject) -> None:
    if subject.kind == "user" and (user := db.session.get(User, subject.id)):
        end_selling(user, consent.current_tenant(), "consent_withdrawn")


def _requested(app: Flask, subject: Subject, **_: object) -> None:
    events.record("privacy.crypto_shred_requested", subject=subject)
    db.session.commit()


@consent.on_erase
def _erased(subject: Subject) -> None:
    """These entries name nobody, and are committed together with the key's destruction."""
    if subject.kind == "user":
        is_orphan = Order.buyer_id.is_(None) | Order.seller_id.is_(None)
        orphans = db.update(Order).where(Order.status == "placed", is_orphan)
        db.session.execute(orphans.values(status="cancelled"))
        events.record("user.status_changed", changes={"status": {"new": DELETED}})
        consent.count("account_status_change", **{"from": "any", "to": DELETED})
    events.record("privacy.crypto_shred_executed")
    consent.count("crypto_shred", type=subject.kind)
