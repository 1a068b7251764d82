"""The app's hooks and filters, beside a declaration and during an erasure."""

from contextlib import nullcontext
from types import SimpleNamespace

import pytest
import sqlalchemy as sa
from sqlalchemy import orm

from flask_consent import ConsentRequired, Profile, Sealed
from tests.helpers.databases import sqlite_only
from tests.helpers.models import erase, model, start, text, to
from tests.helpers.shop import audited, dump

OWN = {"subject": "user_id"}


@pytest.fixture
def blog(bare):
    """Its search index is kept as in the Flask Mega-Tutorial: noted before a commit, sent after."""
    bare.User.photo = text()
    post = model(bare, "Post", OWN | {"purpose": "submission"}, user_id=to("users"), body=text())
    page, index, noted = model(bare, "Page", body=text()), {}, SimpleNamespace()

    @sa.event.listens_for(bare.db.session, "before_commit")
    def note(session):
        noted.saved, noted.deleted = [*session.new, *session.dirty], list(session.deleted)
        for user in (one for one in session.dirty if isinstance(one, bare.User)):
            bare.old_photos += filter(None, sa.inspect(user).attrs.photo.history.deleted)

    @sa.event.listens_for(bare.db.session, "after_commit")
    def send(session):
        index.update({(type(one), one.id): one.body for one in noted.saved if hasattr(one, "body")})
        for one in (one for one in noted.deleted if hasattr(one, "body")):
            assert index.pop((type(one), one.id)) == one.body

    bare.old_photos, bare.Post, bare.Page, bare.indexed = [], post, page, lambda: {*index.values()}
    start(bare, account={"fields": {"email": None, "photo": "contact"}, "on_erase": "anonymize"})
    with bare.transaction() as consent:
        for key in ("submission", "contact"):
            consent.grant(1, key)
        bare.db.session.get(bare.User, 1).photo = "ana.jpg"
        bare.db.session.add_all([post(user_id=1, body="mine"), page(body="hours")])
    assert bare.indexed() == {"mine", "hours"}
    return bare


@pytest.mark.parametrize("flusher", ["new user", "unguarded", "export", "erase"])
def test_a_flush_of_ours_hides_nothing_from_a_commit_hook(blog, flusher):
    with blog.transaction() as consent:
        blog.db.session.get(blog.Page, 1).body = "changed"
        blog.db.session.add(blog.Page(body="new"))
        if flusher == "new user":
            consent.grant(blog.User(), "terms")
        elif flusher == "unguarded":
            with consent.unguarded("A test"):
                pass
        else:
            getattr(consent, flusher)(2)
    assert blog.indexed() == {"mine", "changed", "new"}
    assert blog.count("page") == 2


@pytest.mark.parametrize("how", ["call", "command", "withdrawal", "with a query in between"])
def test_a_commit_hook_sees_what_goes_with_its_old_values(blog, how):
    if how == "command":
        blog.cli("erase", "1", "--yes")
    with blog.transaction() as consent:
        if how == "withdrawal":
            consent.withdraw(1, "submission")
            consent.withdraw(1, "contact")
        elif how != "command":
            consent.erase(1)
        if how == "with a query in between":
            assert blog.db.session.scalars(sa.select(blog.Post)).all() == []
    blog.run_jobs()
    assert (blog.indexed(), blog.old_photos) == ({"hours"}, ["ana.jpg"])


def test_a_commit_hook_sees_what_a_new_write_deletes(blog):
    with blog.transaction() as consent:
        consent.withdraw(1, "submission")
    with blog.transaction() as consent:
        consent.grant(1, "submission")
        blog.db.session.add(blog.Post(user_id=1, body="again"))
    assert blog.indexed() == {"hours", "again"}


def test_a_commit_hook_sees_nothing_of_an_erasure_that_is_undone(blog):
    with blog.transaction() as consent:
        savepoint = blog.db.session.begin_nested()
        consent.erase(1)
        savepoint.rollback()
    assert (blog.indexed(), blog.old_photos, blog.count("post")) == ({"mine", "hours"}, [], 1)


def test_a_commit_hook_that_flushes_writes_nothing_twice(blog):
    events = []
    sa.event.listen(blog.db.session, "before_commit", lambda session: session.flush())
    sa.event.listen(blog.Post, "after_delete", lambda *_: events.append("post"))
    sa.event.listen(blog.User, "after_update", lambda *_: events.append("user"))
    erase(blog)
    assert events == ["user", "post"]


def test_the_write_guard_sees_what_any_commit_hook_writes(blog):
    def add(session):
        session.add(blog.Post(user_id=2))

    with blog.app.app_context():
        sa.event.listen(blog.db.session(), "before_commit", add)
        with pytest.raises(ConsentRequired):
            blog.db.session.commit()


def test_events_get_the_old_values_and_find_related_rows_as_they_will_be(bare):
    file = model(bare, "File", post_id=to("post"), path=text())
    files = orm.relationship(file, cascade="all, delete-orphan")
    post = model(bare, "Post", OWN, user_id=to("users"), files=files, body=orm.deferred(text()))
    card = model(
        bare,
        "Card",
        OWN | {"fields": ["name"]},
        user_id=to("users"),
        name=text(),
        other_id=to("card"),
    )
    card.other = orm.relationship(card, remote_side=card.id)
    seen = []
    start(
        bare, post(user_id=1, body="mine", files=[file(path="a.jpg")]), card(user_id=1, name="one")
    )
    with bare.transaction():
        bare.db.session.add(card(user_id=1, name="two", other_id=1))

    @sa.event.listens_for(post, "after_delete")
    def deleted(_mapper, _connection, row):
        seen.append((row.body, [one.path for one in row.files]))

    @sa.event.listens_for(card, "after_update")
    def updated(_mapper, _connection, row):
        seen.append((*sa.inspect(row).attrs.name.history.deleted, row.other and row.other.name))

    erase(bare)
    assert seen == [("one", None), ("two", None), ("mine", ["a.jpg"])]


@sqlite_only
def test_a_validator_can_neither_stop_nor_alter_the_emptying(bare):
    sa.event.listen(bare.User.email, "set", lambda _, value, *__: value.lower(), retval=True)
    sa.event.listen(bare.User.name, "set", lambda _, value, old, __: value or old, retval=True)
    start(bare, bare.User(name="Dee", email="Dee@example.org"), account={"on_erase": "anonymize"})
    erase(bare, 4)
    assert bare.sql("SELECT name, email FROM users WHERE id = 4") == [(None, None)]


@pytest.mark.parametrize("with_loader", [False, True])
def test_softly_deleted_rows_are_exported_and_erased_with_their_events(bare, with_loader):
    bare.User.deleted = sa.Column(sa.Boolean, default=False)
    post = model(bare, "Post", OWN, user_id=to("users"), deleted=sa.Column(sa.Boolean))
    start(bare, post(user_id=1, deleted=True), post(user_id=1, deleted=False))
    bare.sql("UPDATE users SET deleted = true WHERE id = 1")
    session, seen = bare.db.session, []

    @sa.event.listens_for(session, "do_orm_execute")
    def hide(state):
        if state.is_select:
            hidden = (orm.with_loader_criteria(one, ~one.deleted) for one in (bare.User, post))
            state.statement = state.statement.options(*hidden)

    @sa.event.listens_for(session, "before_flush")
    def delete_softly(session, *_):
        for row in list(session.deleted):
            seen.append(type(row).__name__)
            session.add(row)
            row.deleted = True

    bare.consent.on_erase(lambda subject, profile: seen.append(profile.email))
    if with_loader:
        bare.consent.profile_loader(lambda id: Profile(email=session.get(bare.User, id).email))
    with bare.transaction() as consent:
        assert len(consent.export(1)["data"]["Post"]) == 2
    erase(bare)
    assert seen == ["Post", "Post", "User", "ana@example.org"]
    assert (bare.count("post"), bare.count("users")) == (0, 2)


@sqlite_only
def test_an_emptied_row_stays_softly_deleted(bare):
    bare.User.is_deleted = sa.Column(sa.Boolean, default=False, nullable=False)
    start(bare, bare.User(is_deleted=True), account={"on_erase": "anonymize"})
    erase(bare, 4)
    assert bare.sql("SELECT id FROM users WHERE is_deleted") == [(4,)]


@pytest.mark.parametrize("event", ["before_flush", "before_commit"])
@pytest.mark.parametrize("key", ["plain", "foreign key"])
def test_history_that_the_erasure_writes_goes_too(bare, event, key):
    is_key = key == "foreign key"
    post = model(bare, "Post", OWN, user_id=to("users"), body=text())
    owner = to("users", nullable=False) if is_key else sa.Column(sa.Integer)
    log = model(bare, "Log", OWN, user_id=owner, what=text())
    # A hook that points at a deleted account fails in any app.
    account = {"on_erase": "anonymize"} if is_key and event == "before_commit" else None
    start(bare, post(user_id=1, body="ana's"), log(user_id=2, what="bob's"), account=account)

    @sa.event.listens_for(bare.db.session, event)
    def remember(session, *_):
        for row in session.deleted:
            if not isinstance(row, bare.User):  # the log's own rows too, without end
                session.add(log(user_id=row.user_id, what="ana's"))
            elif not is_key:
                session.add(log(user_id=row.id, what=row.email))

    erase(bare)
    assert "ana" not in str(dump(bare, ours=False).values())
    assert bare.sql("SELECT what FROM log") == [("bob's",)]


def test_what_is_added_under_the_same_id_after_an_erasure_stays(blog):
    with blog.transaction() as consent:
        consent.erase(1)
        consent.grant(1, "submission")
        blog.db.session.add(blog.Post(id=9, user_id=1, body="a new start"))
    assert blog.sql("SELECT body FROM post") == [("a new start",)]


@pytest.mark.parametrize("how", ["erasure", "unguarded", "guarded"])
def test_a_hook_can_lower_the_counter_of_someone_who_has_paused(bare, how):
    declare = {"subject": "user_id", "purpose": "contact"}
    post = model(bare, "Post", declare, user_id=to("users"), replies=sa.Column(sa.Integer))
    links = {"user_id": to("users"), "post_id": to("post"), "post": orm.relationship(post)}
    reply = model(bare, "Reply", {"subject": "user_id"}, **links)
    start(bare)
    session = bare.db.session
    with bare.transaction() as consent:
        consent.grant(2, "contact")
        session.add(reply(user_id=1, post=post(user_id=2, replies=5)))
    with bare.transaction() as consent:
        consent.restrict(2)

    @sa.event.listens_for(session, "before_flush")
    def count(session, *_):
        for one in (one for one in session.deleted if isinstance(one, reply)):
            with consent.unguarded("A counter") if how == "unguarded" else nullcontext():
                one.post.replies -= 1

    with pytest.raises(ConsentRequired) if how == "guarded" else nullcontext(), bare.transaction():
        consent.erase(1) if how == "erasure" else session.delete(session.get(reply, 1))
    assert bare.sql("SELECT replies FROM post") == [(5 if how == "guarded" else 4,)]
    assert audited(bare).count("write.unguarded") == (how != "guarded")


@sqlite_only
def test_mapper_events_see_a_sealed_value_and_can_set_one(bare):
    card = model(bare, "Card", {"subject": "user_id"}, user_id=to("users"), code=sa.Column(Sealed))
    seen = []

    def note(mapper, connection, row):
        seen.append(row.code)
        row.code = row.code.upper()

    for event in ("before_insert", "after_insert"):
        sa.event.listen(card, event, note)
    start(bare, card(user_id=1, code="x123"))
    assert seen == ["x123", "X123"]
    assert "X123" not in str(dump(bare))
    with bare.transaction():
        assert bare.db.session.get(card, 1).code == "X123"
