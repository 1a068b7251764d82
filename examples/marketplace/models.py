"""The tables. Each declaration says whose data it is, what it needs and what an erasure does."""

from datetime import UTC, datetime
from typing import Annotated, Any
from uuid import UUID, uuid4

from sqlalchemy import JSON, ForeignKey, String, UniqueConstraint
from sqlalchemy.orm import Mapped, mapped_column, relationship

from flask_consent import Sealed

from .extensions import Base, consent

DELETED = "deleted_pending_archive"
BOOKS = ["amount_cents", "currency", "created_at"]


def now() -> datetime:
    return datetime.now(UTC).replace(tzinfo=None)


Id = Annotated[UUID, mapped_column(primary_key=True, default=uuid4)]
UserId = Annotated[UUID, mapped_column(ForeignKey("users.id"), index=True)]
Word = Annotated[str, mapped_column(String(40))]
Line = Annotated[str, mapped_column(String(255))]
Created = Annotated[datetime, mapped_column(default=now)]


@consent.personal_data(
    subject="id",
    fields={
        "email": "social_login",
        "name": None,
        "phone": None,
        "language": None,
        "country": None,
    },
    on_erase="anonymize",
    replace={"status": DELETED},
)
class User(Base):
    __tablename__ = "users"
    id: Mapped[Id]
    status: Mapped[Word] = mapped_column(default="active")
    #: Raising it ends the tokens that are out, so a lost role is lost at once.
    generation: Mapped[int] = mapped_column(default=0)
    email_verified: Mapped[bool] = mapped_column(default=False)
    phone_verified: Mapped[bool] = mapped_column(default=False)
    name: Mapped[Line | None]
    email: Mapped[Line | None]
    phone: Mapped[Word | None]
    language: Mapped[Word | None]
    country: Mapped[Word | None]
    created_at: Mapped[Created]
    roles: Mapped[list["Role"]] = relationship(cascade="all, delete-orphan")


@consent.personal_data(subject="user_id", purpose="social_login")
class Identity(Base):
    __tablename__ = "identities"
    __table_args__ = (UniqueConstraint("provider", "provider_user_id"),)
    id: Mapped[Id]
    user_id: Mapped[UserId]
    provider: Mapped[Word]
    provider_user_id: Mapped[Line]
    created_at: Mapped[Created]
    user: Mapped[User] = relationship()


@consent.personal_data(subject="user_id", log_reads=False)
class Role(Base):
    """Every user is a buyer, which needs no row."""

    __tablename__ = "roles"
    user_id: Mapped[UserId] = mapped_column(primary_key=True)
    name: Mapped[Word] = mapped_column(primary_key=True)
    #: "*", "country:MX" or "zone:<id>".
    scope: Mapped[Word] = mapped_column(primary_key=True)


@consent.personal_data(subject="user_id", purpose="location", tenant="country", title="Addresses")
class Address(Base):
    __tablename__ = "addresses"
    id: Mapped[Id]
    user_id: Mapped[UserId]
    country: Mapped[Word]
    street: Mapped[Line]
    lat: Mapped[float]
    lng: Mapped[float]
    is_default: Mapped[bool] = mapped_column(default=False)


class Zone(Base):
    __tablename__ = "zones"
    id: Mapped[Word] = mapped_column(primary_key=True)
    country: Mapped[Word]
    hub: Mapped[Word]
    status: Mapped[Word] = mapped_column(default="active")
    #: The most sellers that it takes.
    capacity: Mapped[int]
    #: Rings of [longitude, latitude].
    outline: Mapped[list[Any]] = mapped_column(JSON)
    exclusions: Mapped[list[Any]] = mapped_column(JSON, default=list)


@consent.personal_data(
    subject="user_id",
    fields=dict.fromkeys(["business", "lat", "lng", "kyc"], "seller_checks") | {"status": None},
    on_erase="delete",
    tenant="country",
)
class Application(Base):
    __tablename__ = "applications"
    id: Mapped[Id]
    user_id: Mapped[UserId]
    country: Mapped[Word]
    zone_id: Mapped[Word | None] = mapped_column(ForeignKey("zones.id"))
    status: Mapped[Word]
    #: "lead" where no zone covers the pin, and "priority" where one does.
    waitlist: Mapped[Word | None]
    business: Mapped[Line]
    lat: Mapped[float]
    lng: Mapped[float]
    kyc: Mapped[dict[str, str] | None] = mapped_column(Sealed)
    reason_codes: Mapped[list[str]] = mapped_column(JSON, default=list)
    created_at: Mapped[Created]


@consent.personal_data(subject="seller_id", fields=["business"], archive=BOOKS, tenant="country")
@consent.personal_data(
    subject="buyer_id", fields=["street", "lat", "lng"], archive=BOOKS, tenant="country"
)
class Order(Base):
    __tablename__ = "orders"
    id: Mapped[Id]
    buyer_id: Mapped[UserId | None]
    seller_id: Mapped[UserId | None]
    country: Mapped[Word]
    zone_id: Mapped[Word] = mapped_column(ForeignKey("zones.id"))
    status: Mapped[Word] = mapped_column(default="placed")
    is_anonymous: Mapped[bool]
    business: Mapped[Line | None]
    street: Mapped[Line | None]
    lat: Mapped[float | None]
    lng: Mapped[float | None]
    amount_cents: Mapped[int]
    currency: Mapped[Word]
    pin_hash: Mapped[Line | None]
    nonce: Mapped[Line | None]
    nonce_expires_at: Mapped[datetime | None]
    attempts: Mapped[int] = mapped_column(default=0)
    created_at: Mapped[Created]


@consent.personal_data(
    subject="buyer_id", retain_days=90, tenant="country", title="Photos of deliveries"
)
class Delivery(Base):
    __tablename__ = "deliveries"
    order_id: Mapped[UUID] = mapped_column(ForeignKey("orders.id"), primary_key=True)
    buyer_id: Mapped[UserId]
    country: Mapped[Word]
    metres_away: Mapped[int]
    #: In base64.
    photo: Mapped[str | None] = mapped_column(Sealed)
    created_at: Mapped[Created]
