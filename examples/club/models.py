from datetime import UTC, date, datetime

from flask_login import UserMixin
from sqlalchemy import ForeignKey, String, Text
from sqlalchemy.orm import Mapped, mapped_column

from .extensions import consent, db, login_manager

_SUPPORT = {"support:access", "support:break_glass"}
CAPABILITIES = {"dpo": {"gdpr:dpo:write", *_SUPPORT}, "support": _SUPPORT}
#: The parts of a profile that a member can show to the others.
LABELS = {
    "phone": {"en": "Phone number", "es": "Teléfono"},
    "about": {"en": "About you", "es": "Sobre ti"},
}


@consent.personal_data(
    subject="id",
    fields={
        **dict.fromkeys(["name", "email", "birth_date"]),
        **dict.fromkeys(["phone", "about"], "profile_data"),
    },
)
class Member(UserMixin, db.Model):
    id: Mapped[int] = mapped_column(primary_key=True)
    name: Mapped[str] = mapped_column(String(100))
    email: Mapped[str] = mapped_column(String(254), unique=True)
    password_hash: Mapped[str] = mapped_column(String(255))
    role: Mapped[str] = mapped_column(String(16), default="member")
    birth_date: Mapped[date | None]  # under 16, a guardian has to approve
    phone: Mapped[str | None] = mapped_column(String(40), info={"label": LABELS["phone"]})
    about: Mapped[str | None] = mapped_column(Text, info={"label": LABELS["about"]})


@consent.capability_loader
def capabilities(member_id: int, tenant: str) -> set[str]:
    member = db.session.get(Member, member_id)
    return CAPABILITIES.get(member.role, set()) if member else set()


@login_manager.user_loader
def load_member(member_id: str) -> Member | None:
    return db.session.get(Member, int(member_id))


@consent.personal_data(
    subject="member_id",
    purpose="walk_log",
    title={"en": "Your walk log", "es": "Tu diario de salidas"},
    retain_days=365,
)
class Walk(db.Model):
    id: Mapped[int] = mapped_column(primary_key=True)
    member_id: Mapped[int] = mapped_column(ForeignKey("member.id"), index=True)
    route: Mapped[str] = mapped_column(String(200))
    created_at: Mapped[datetime] = mapped_column(default=lambda: datetime.now(UTC))


@consent.personal_data(
    subject="member_id", on_erase="archive", title={"en": "Fees paid", "es": "Cuotas pagadas"}
)
class Fee(db.Model):
    id: Mapped[int] = mapped_column(primary_key=True)
    member_id: Mapped[int] = mapped_column(ForeignKey("member.id"), index=True)
    pounds: Mapped[int]


@consent.personal_data(subject="member_id", title={"en": "Our mail", "es": "Nuestros correos"})
class Letter(db.Model):
    """An email that the demo keeps instead of sending."""

    id: Mapped[str] = mapped_column(String(32), primary_key=True)
    member_id: Mapped[int | None] = mapped_column(ForeignKey("member.id"))
    address: Mapped[str] = mapped_column(String(254))
    sent_at: Mapped[datetime] = mapped_column(default=lambda: datetime.now(UTC))
    title: Mapped[str] = mapped_column(Text)
    text: Mapped[str] = mapped_column(Text)
