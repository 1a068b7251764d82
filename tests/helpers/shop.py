"""A host with the tables that make erasure hard, for any kind of primary key."""

import enum
import uuid
from collections.abc import Hashable
from datetime import UTC, date, datetime
from decimal import Decimal
from types import SimpleNamespace

import sqlalchemy as sa

from flask_consent import Sealed
from flask_consent.core.db import migrations
from tests.helpers.site import CATALOG as BASE

CATALOG = (
    BASE
    + """
[purposes.submission]
title = "Ideas"
text = "Keep my ideas."
on_withdraw = "erase"

[purposes.contact]
title = "Contact"
text = "Keep my phone number."
on_withdraw = "erase"

[purposes.membership]
title = "Membership"
text = "Keep me as a member."
on_withdraw = "erase_all"

[purposes.data_retention]
title = "Longer"
text = "Keep my ideas for two years."
"""
)
KEYS = {"integer": sa.Integer, "uuid": sa.Uuid, "string": sa.String(40)}


class Mood(enum.Enum):
    calm = "calm"
    cross = "cross"


def now():
    return datetime.now(UTC).replace(tzinfo=None)


def make_shop(make_site, key="integer", account="delete", catalog=CATALOG, **config):
    site = make_site(catalog, key_type=KEYS[key], create=False, **config)
    db, declare, User = site.db, site.consent.personal_data, site.User  # noqa: N806
    Column = db.Column  # noqa: N806

    def to(target, **options):
        kind = KEYS[key] if target == "users" else sa.Integer
        return Column(kind, sa.ForeignKey(f"{target}.id"), **options)

    User.handle = Column(sa.String(30), unique=True, nullable=False, default=lambda: _word())
    User.number = Column(sa.Integer, unique=True, nullable=False, default=lambda: _number())
    User.born = Column(sa.Date, nullable=False, default=lambda: date(1980, 1, 1))
    User.password_hash = Column(sa.String(100), nullable=False, default=lambda: _word())
    User.phone = Column(sa.String(30), info={"label": "Phone number"})
    User.about = Column(sa.Text)
    User.passport = Column(Sealed)
    User.invited_by = to("users")
    User.seen_at = Column(sa.DateTime, onupdate=now)
    open_fields = dict.fromkeys(("name", "email", "handle", "number", "born"))
    fields = {**open_fields, "phone": "contact", "about": "profile_data"}
    declare(subject="id", fields=fields, on_erase=account)(User)

    follows = db.Table(
        "follows",
        Column("follower_id", sa.ForeignKey("users.id"), primary_key=True),
        Column("followed_id", sa.ForeignKey("users.id"), primary_key=True),
    )
    tagged = db.Table(
        "tagged",
        Column("idea_id", sa.ForeignKey("idea.id"), nullable=False),
        Column("tag_id", sa.ForeignKey("tag.id"), nullable=False),
    )

    class Tag(db.Model):
        id = Column(sa.Integer, primary_key=True)
        name = Column(sa.String(20))

    @declare(
        subject="user_id",
        purpose="submission",
        title={"en": "Your ideas", "es": "Tus ideas"},
        category="ideas",
        retain_days=90,
        extended_by={"data_retention": 730},
    )
    class Idea(db.Model):
        id = Column(sa.Integer, primary_key=True)
        user_id = to("users", nullable=False, index=True)
        user = db.relationship(User, foreign_keys=user_id, backref="ideas")
        parent_id = to("idea")
        reviewer_id = to("users")
        text = Column(sa.Text)
        kind = Column(sa.String(10), nullable=False)
        created_at = Column(sa.DateTime, nullable=False, default=now)
        tags = db.relationship(Tag, secondary=tagged)
        files = db.relationship("File", cascade="all, delete-orphan")
        __mapper_args__ = {"polymorphic_on": kind, "polymorphic_identity": "idea"}  # noqa: RUF012

    class Patent(Idea):
        id = to("idea", primary_key=True)
        claims = Column(sa.Text)
        __mapper_args__ = {"polymorphic_identity": "patent"}  # noqa: RUF012

    class Sketch(Idea):
        colour = Column(sa.String(30))
        __mapper_args__ = {"polymorphic_identity": "sketch"}  # noqa: RUF012

    class File(db.Model):
        """Not declared, and goes with its idea by the ORM's cascade."""

        id = Column(sa.Integer, primary_key=True)
        idea_id = to("idea", nullable=False)
        path = Column(sa.String(50))

    @declare(subject="author")
    class Comment(db.Model):
        id = Column(sa.Integer, primary_key=True)
        author_id = to("users")
        author = db.relationship(User)
        idea_id = to("idea", nullable=False)
        text = Column(sa.String(100), nullable=False)
        mood = Column(sa.Enum(Mood), nullable=False, default=Mood.calm)

    @declare(subject="user_id", archive=["amount", "placed_at"], title="Orders")
    class Order(db.Model):
        __tablename__ = "orders"
        id = Column(sa.Integer, primary_key=True)
        user_id = to("users", nullable=False)
        amount = Column(sa.Numeric(10, 2), nullable=False, default=Decimal("12.50"))
        address = Column(sa.String(100))
        placed_at = Column(sa.DateTime, default=now)

    @declare(subject="order.user_id", purpose="profile_data")
    class GiftNote(db.Model):
        order_id = to("orders", primary_key=True)
        line = Column(sa.Integer, primary_key=True, autoincrement=False, default=1)
        order = db.relationship(Order)
        text = Column(Sealed, nullable=False)

    @declare(subject="user_id", fields=["nickname"])
    class Result(db.Model):
        id = Column(sa.Integer, primary_key=True)
        user_id = to("users")
        nickname = Column(sa.String(30), nullable=False)
        score = Column(sa.Integer)

    models = (Tag, Idea, Patent, Sketch, File, Comment, Order, GiftNote, Result)
    site.m = SimpleNamespace(User=User, follows=follows, **{one.__name__: one for one in models})
    site.key = key
    with site.app.app_context():
        if db.engine.name == "sqlite" and key != "string":  # with and without enforcement
            sa.event.listen(db.engine, "connect", lambda c, _: c.execute("PRAGMA foreign_keys=ON"))
    site.create_all()
    return site


def add_person(site, name, *grants):
    """A user with a row of each kind. Every text of theirs contains their name."""
    m, session = site.m, site.db.session
    ids = {"integer": None, "uuid": uuid.uuid4(), "string": f"key-{_word()}"}
    with site.transaction() as consent:
        user = m.User(
            id=ids[site.key],
            name=name,
            email=f"{name}@example.org",
            handle=f"{name}-handle",
            password_hash=f"{name}-hash",
            born=date(1990, 5, len(name)),
            phone=f"{name}-phone",
            about=f"{name}-about",
            passport={"number": f"{name}-passport"},
        )
        for key in ("terms", "submission", "contact", "profile_data", *grants):
            consent.grant(user, key, metadata={"note": f"{name}-metadata"})
        idea = m.Idea(user=user, text=f"{name}-idea", tags=[m.Tag(name="green")])
        idea.files.append(m.File(path=f"{name}-file"))
        order = m.Order(user_id=user.id, address=f"{name}-street")
        session.add_all([idea, m.GiftNote(order=order, text=f"{name}-note")])
        session.flush()
        session.add_all(
            [
                m.Patent(
                    user=user, text=f"{name}-patent", claims=f"{name}-claims", parent_id=idea.id
                ),
                m.Sketch(user=user, text=f"{name}-sketch", colour=f"{name}-colour"),
                m.Comment(author=user, idea_id=idea.id, text=f"{name}-comment", mood=Mood.cross),
                m.Result(user_id=user.id, nickname=f"{name}-nickname", score=7),
            ]
        )
        return SimpleNamespace(id=user.id, idea=idea.id, order=order.id)


def dump(site, *, ours=True):
    """Every row of every table, as the database holds it."""
    with site.engine.connect() as connection:
        names = sa.inspect(connection).get_table_names()
        quote = connection.dialect.identifier_preparer.quote_identifier
        return {
            name: {
                tuple(map(_hashable, row))
                for row in connection.exec_driver_sql(f"SELECT * FROM {quote(name)}")
            }
            for name in names
            if ours or name not in migrations.TABLE_NAMES
        }


def texts(site, model, column="text"):
    with site.transaction():
        return sorted(filter(None, site.db.session.scalars(sa.select(getattr(model, column)))))


def audited(site):
    return [row[0] for row in site.sql("SELECT action FROM consent_audit ORDER BY id")]


def _hashable(value):
    if isinstance(value, memoryview):
        return bytes(value)
    return value if isinstance(value, Hashable) else repr(value)


def _word():
    return uuid.uuid4().hex[:12]


def _number():
    return uuid.uuid4().int % 10**9
