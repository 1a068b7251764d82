import pickle

import pytest
import sqlalchemy as sa
from flask import request
from flask_login import current_user, login_user
from sqlalchemy.dialects import sqlite
from sqlalchemy.orm import Session

from flask_consent import ConsentRequired, InvalidInput, SetupError
from flask_consent.core.audit import audit_log
from flask_consent.core.db import schema
from flask_consent.core.db.transactions import host_transaction
from tests.helpers.databases import sqlite_only
from tests.helpers.forms import submit, words
from tests.helpers.shop import add_person, audited, dump, texts

HTML = {"Accept": "text/html"}


def refused(site, write):
    """The missing keys, having seen that nothing was stored."""
    before = dump(site, ours=False)
    with site.app.app_context():
        with pytest.raises(ConsentRequired) as error:  # noqa: PT012
            write(site.db.session)
            site.db.session.commit()
        with pytest.raises(ConsentRequired):  # and trying again does not get it through
            site.db.session.commit()
    assert dump(site, ours=False) == before
    return pickle.loads(pickle.dumps(error.value)).missing


def without_consent(site, name="ana"):
    """Someone with data, whose consents have ended and whose data is not deleted yet."""
    person = add_person(site, name)
    with site.transaction() as consent:
        for key in ("submission", "contact", "profile_data"):
            consent.withdraw(person.id, key)
    return person


def test_each_way_of_writing_an_object_is_refused(shop):
    m, ana, bob = shop.m, without_consent(shop), add_person(shop, "bob")

    def change(model, id, **values):
        def write(session):
            row = session.get(model, id)
            session.expire(row)
            for name, value in values.items():
                setattr(row, name, value)

        return write

    def adopt(session):
        user = session.get(m.User, ana.id)
        user.ideas.append(session.get(m.Idea, bob.idea))

    for write, missing in [
        (lambda s: s.add(m.Idea(user_id=ana.id)), ["submission"]),
        (lambda s: s.add(m.Idea(user_id=str(ana.id))), ["submission"]),
        (lambda s: s.add(m.Patent(user_id=ana.id)), ["submission"]),
        (lambda s: s.add(m.Sketch(user_id=ana.id)), ["submission"]),
        (lambda s: s.add(m.GiftNote(order_id=ana.order, line=2, text="x")), ["profile_data"]),
        (lambda s: s.add(m.User(phone="1", about="x")), ["contact", "profile_data"]),
        (lambda s: s.add(m.User(phone=sa.func.lower("X"))), ["contact"]),
        (lambda s: s.merge(m.User(id=ana.id, phone="2")), ["contact"]),
        (change(m.User, ana.id, phone="2"), ["contact"]),
        (change(m.User, ana.id, phone=m.User.name), ["contact"]),
        (change(m.Idea, ana.idea, text="new"), ["submission"]),
        (change(m.Idea, bob.idea, user_id=ana.id), ["submission"]),
        (adopt, ["submission"]),
    ]:
        assert refused(shop, write) == missing


def test_bulk_statements_are_checked(shop):
    m, ana, bob = shop.m, without_consent(shop), add_person(shop, "bob")
    rows = [{"user_id": who.id, "text": "x", "kind": "idea"} for who in (bob, ana)]
    table, by_key = m.Idea.__table__, [{"id": ana.idea, "text": "x"}]
    bound = table.update().where(table.c.id == sa.bindparam("at")).values(text=sa.bindparam("to"))
    mixed = table.update().where(m.Idea.id == sa.bindparam("at"))
    for write in [
        lambda s: s.execute(sa.insert(m.Idea), rows),
        lambda s: s.execute(sa.insert(m.Patent), [{"user_id": ana.id}]),
        lambda s: s.execute(sa.insert(m.Idea).values(rows)),
        lambda s: s.execute(sa.insert(m.Idea).values(user_id=ana.id), [{"text": "x"}]),
        lambda s: s.execute(table.insert(), rows),
        lambda s: s.execute(table.insert().values(user_id=ana.id, kind="sketch")),
        lambda s: s.execute(sa.update(m.Idea), by_key),
        lambda s: s.execute(sa.update(m.Idea).values(text="x")),
        lambda s: s.execute(sa.update(m.Sketch).values(colour=m.Sketch.text)),
        lambda s: s.execute(sa.update(m.Idea).where(m.Idea.id == bob.idea).values(user_id=ana.id)),
        lambda s: s.execute(sa.update(m.Idea).ordered_values((m.Idea.text, "x"))),
        lambda s: s.execute(bound, [{"at": bob.idea, "to": "x"}, {"at": ana.idea, "to": "x"}]),
        lambda s: s.execute(mixed, [{"at": ana.idea, "text": "x"}]),
        lambda s: s.execute(table.update(), {"text": "x"}),
        lambda s: m.Idea.query.filter_by(user_id=ana.id).update({"text": "x"}),
        lambda s: s.bulk_insert_mappings(m.Idea, iter(rows)),
        lambda s: s.bulk_update_mappings(m.Idea, mappings=by_key),
        lambda s: s.bulk_save_objects(m.Idea(**row) for row in rows),
    ]:
        assert refused(shop, write) == ["submission"]
    assert refused(shop, lambda s: s.execute(sa.update(m.User).values(phone="1"))) == ["contact"]

    with shop.transaction():
        session = shop.db.session
        session.execute(sa.insert(m.Idea), rows[:1])
        session.bulk_insert_mappings(m.Idea, iter(rows[:1]))
        session.execute(sa.update(m.Idea).where(m.Idea.id == bob.idea).values(text="x"))
        session.execute(sa.update(m.User).values(name="same for all", about=None, phone=sa.null()))
        session.execute(sa.insert(m.User), [{"name": "no guarded field"}])
    assert texts(shop, m.Idea).count("x") == 3


@sqlite_only
def test_a_bulk_statement_that_names_no_subject_is_refused(shop):
    m, bob = shop.m, add_person(shop, "bob")
    copy = sa.select(m.Idea.user_id, m.Idea.kind, m.Idea.created_at)
    upsert = sqlite.insert(m.Idea).values(id=1, user_id=bob.id, kind="idea")
    statements = [
        sa.insert(m.Idea).from_select(["user_id", "kind", "created_at"], copy),
        upsert.on_conflict_do_update(index_elements=["id"], set_={"text": "x"}),
        sa.insert(m.Idea).values(user_id=sa.select(m.User.id).scalar_subquery(), kind="idea"),
        sa.insert(m.User).values(phone="1"),
    ]
    for statement in statements:
        with pytest.raises(InvalidInput, match="unguarded"), shop.transaction():
            shop.db.session.execute(statement)
        with shop.transaction() as consent, consent.unguarded("A backfill"):
            shop.db.session.execute(statement)
    assert audited(shop) == ["write.unguarded"] * 4


@pytest.mark.parametrize("order", ["add grant set", "grant set add", "set add flush grant"])
def test_a_user_is_created_consents_and_is_saved_in_any_order(shop, order):
    with shop.transaction() as consent:
        user, session = shop.User(), shop.db.session
        steps = {
            "add": lambda: session.add(user),
            "flush": session.flush,
            "grant": lambda: [consent.grant(user, key) for key in ("contact", "submission")],
            "set": lambda: (setattr(user, "phone", "1"), user.ideas.append(shop.m.Idea(text="x"))),
        }
        for step in order.split():
            steps[step]()
    assert (texts(shop, shop.User, "phone"), texts(shop, shop.m.Idea)) == (["1"], ["x"])


def test_clearing_and_deleting_are_always_allowed(shop):
    m, ana = shop.m, without_consent(shop)
    with shop.transaction():
        session = shop.db.session
        user = session.get(m.User, ana.id)
        user.name, user.about, user.phone = "Ana", user.about, "2"
        session.flush()
        user.phone = ""
        session.get(m.Idea, ana.idea).text = None
        session.delete(session.get(m.GiftNote, (ana.order, 1)))
        session.add(passing := m.Idea(user_id=ana.id))
        session.flush()
        session.delete(passing)
        session.add(m.User(phone="", about=None))
    assert texts(shop, m.User, "phone") == []


def test_only_what_outlives_its_savepoint_counts(shop):
    m, ana = shop.m, without_consent(shop)
    with shop.transaction() as consent:
        session = shop.db.session
        session.add(m.Tag())
        session.flush()
        savepoint = session.begin_nested()
        session.get(m.User, ana.id).phone = "2"
        session.flush()
        savepoint.rollback()
        with session.begin_nested():
            session.add(m.Idea(user_id=ana.id, text="kept"))
        consent.grant(ana.id, "submission")
    assert "kept" in texts(shop, m.Idea)

    def begin_with_one(session):
        with session.begin_nested():
            session.add(m.Idea(user_id=stranger))

    stranger = shop.add_user()
    assert refused(shop, begin_with_one) == ["submission"]

    def leave_one_open(session):
        session.add(m.Tag())
        session.flush()
        outer = session().get_transaction()
        session.begin_nested()
        session.get(m.User, ana.id).phone = "2"
        outer.commit()

    assert refused(shop, leave_one_open) == ["contact"]


@sqlite_only
def test_a_commit_hook_and_a_session_of_the_hosts_own_are_guarded(shop):
    user = shop.add_user()
    with shop.app.app_context(), Session(shop.db.engine) as session:
        sa.event.listen(session, "before_commit", lambda s: s.add(shop.m.Idea(user_id=user)))
        with pytest.raises(ConsentRequired):
            session.commit()
    with Session(shop.engine) as session, pytest.raises(SetupError, match="context of an app"):  # noqa: PT012
        session.add(shop.m.Idea(user_id=user))
        session.commit()
    assert shop.count("idea") == 0


def test_unguarded_covers_its_block_alone_and_is_audited(shop):
    m, user = shop.m, shop.add_user()
    with shop.transaction() as consent, consent.unguarded("Moving from the old site"):
        shop.db.session.add(m.Idea(user_id=user))
    with shop.transaction(), host_transaction() as store:
        (entry,) = store.rows(store.select(schema.audit))
        (details,) = audit_log.details_of(store, [entry])
    assert details == {"reason": "Moving from the old site", "missing": ["submission"]}

    def write(session):
        session.add(m.Idea(user_id=user))
        with shop.consent.unguarded("Something else"):
            session.add(m.Tag())

    assert refused(shop, write) == ["submission"]


def test_a_commit_with_nothing_declared_adds_no_query(shop):
    user = shop.add_user()
    with shop.statements() as seen, shop.transaction():
        shop.db.session.add(shop.m.Tag(name="x"))
        shop.db.session.get(shop.User, user).language = "es"
    assert [statement.split()[0] for statement in seen] == ["INSERT", "SELECT", "UPDATE"]


@sqlite_only
def test_a_forgotten_route_gets_the_guards_usual_answer(shop):
    other = shop.add_user()

    @shop.app.post("/ideas")
    def forgotten():
        owner = request.args.get("for", current_user.id)
        shop.db.session.add(shop.m.Idea(user_id=owner, text=request.form.get("text")))
        shop.db.session.commit()
        return "saved"

    @shop.app.post("/join")
    def join():
        shop.db.session.add(user := shop.User(phone="1"))
        shop.db.session.flush()
        login_user(user)
        shop.db.session.commit()

    client = shop.logged_in()
    assert client.post("/ideas", json={}).json["missing"] == ["submission"]
    assert "someone else's" in words(client.post(f"/ideas?for={other}", headers=HTML))
    prompt = client.post("/ideas", data={"text": "typed"}, headers=HTML)
    assert prompt.status_code == 403
    # A browser sends the form again on a 307. The test client would send it without its body.
    assert submit(client, prompt, "Accept", tick=True, headers=HTML).status_code == 307
    done = submit(client, prompt, "Accept", tick=True, headers=HTML)
    assert (done.text, texts(shop, shop.m.Idea)) == ("saved", ["typed"])

    visitor = shop.app.test_client()
    assert visitor.post("/join", headers=HTML).status_code == 403
    with visitor.session_transaction() as session:
        assert "_user_id" not in session
