import pytest
import sqlalchemy as sa
from alembic.autogenerate import render_python_code
from alembic.operations import ops

from flask_consent import InvalidInput, Sealed
from tests.helpers.databases import sqlite_only
from tests.helpers.shop import add_person, dump, texts


def test_a_value_is_sealed_at_rest_and_opens_in_any_query(shop):
    m, session = shop.m, shop.db.session
    with shop.transaction():
        session.add(user := m.User(passport={"number": "X123", "é": [1, None]}))  # has no id yet
        session.flush()
        assert user.passport == {"number": "X123", "é": [1, None]}
        id = user.id
    assert "X123" not in str(dump(shop))
    with shop.transaction():
        assert session.scalar(sa.select(m.User.passport))["number"] == "X123"
        session.get(m.User, id).passport = "Y456"
    with shop.transaction():
        session.get(m.User, id).name = "changing something else"
    assert texts(shop, m.User, "passport") == ["Y456"]


def test_a_copy_that_erasure_missed_is_unreadable(shop):
    ana, bob = add_person(shop, "ana"), add_person(shop, "bob")
    ((copy,),) = shop.sql("SELECT passport FROM users WHERE id = :id", id=ana.id)
    shop.sql("UPDATE users SET passport = :copy WHERE id = :id", copy=copy, id=bob.id)
    with shop.transaction() as consent:
        assert shop.db.session.get(shop.User, bob.id).passport == {"number": "ana-passport"}
        consent.erase(ana.id)
        assert shop.db.session.get(shop.User, bob.id).passport is None


def test_a_row_that_passes_to_someone_else_passes_under_their_key(shop):
    m, ana, bob = shop.m, add_person(shop, "ana"), add_person(shop, "bob")
    with shop.transaction():
        note = shop.db.session.get(m.GiftNote, (ana.order, 1))
        note.order_id, note.line = bob.order, 2
    with shop.transaction() as consent:
        consent.erase(ana.id)
    assert texts(shop, m.GiftNote) == ["ana-note", "bob-note"]


@sqlite_only
def test_what_cannot_be_sealed_is_refused_and_never_stored_in_the_clear(shop):
    m, ana, session = shop.m, add_person(shop, "ana"), shop.db.session
    with pytest.raises(sa.exc.StatementError, match="in bulk"), shop.transaction():
        session.execute(sa.update(m.User).values(passport="X123"))
    with pytest.raises(InvalidInput, match="former subject's key"), shop.transaction():
        session.execute(sa.update(m.GiftNote).values(order_id=2))
    with pytest.raises(InvalidInput, match="holds JSON"), shop.transaction():
        session.get(m.User, ana.id).passport = object()
    twin = m.User(handle="ana-handle", passport="X123")
    with pytest.raises(sa.exc.IntegrityError) as error, shop.transaction():
        session.add(twin)
    assert twin.passport == "X123"
    assert "X123" not in str(error.value)


def test_a_migration_names_the_public_type():
    added = ops.AddColumnOp("users", sa.Column("passport", Sealed))
    assert "flask_consent.Sealed()" in render_python_code(ops.UpgradeOps([added]))
