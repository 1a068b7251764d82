"""Which rows an erasure deletes, empties or leaves, and that it says so beforehand."""

import pytest
import sqlalchemy as sa
from sqlalchemy import orm

from tests.helpers.databases import sqlite_only
from tests.helpers.forms import soup, words
from tests.helpers.models import erase, model, start, text, to
from tests.helpers.office import WRITE, file_request, staff
from tests.helpers.shop import now

OWN = {"subject": "user_id"}


@sqlite_only
def test_every_page_and_the_dry_run_say_that_a_needed_account_is_only_emptied(bare):
    post = model(bare, "Post", OWN, user_id=to("users", nullable=False), body=text())
    reply = model(bare, "Reply", OWN, user_id=to("users"), post_id=to("post", nullable=False))
    start(bare, post(user_id=1), post(user_id=1), reply(user_id=2, post_id=1))
    ana, dpo = bare.logged_in(1), staff(bare).hire(WRITE)

    page = words(ana.get("/consent/erase"))
    assert "Your account 1 Kept without your details" in page
    assert "Post 1 Deleted Post 1 Kept without your details" in page
    held = ana.get("/consent/api/me/privacy-overview").json["data"]
    assert [(one["on_erase"], one["rows"], one["kept_rows"]) for one in held[:2]] == [
        ("anonymize", 1, 1),
        ("delete", 2, 1),
    ]
    filed = dpo.get(f"/consent/dpo/access-requests/{file_request(dpo, 1, 'erasure')}")
    person = dpo.get(soup(filed).select_one(".consent-facts a")["href"])
    for shown in (filed, person):
        assert "User Emptied: 1 Post Deleted: 1 · Emptied: 1" in words(shown)
    assert bare.cli("erase", "1", "--dry-run").output.splitlines()[:5] == [
        "Post: anonymize 1 row",
        "  Where a row of Reply needs one, it is emptied instead.",
        "Post: delete 1 row",
        "User: anonymize 1 row",
        "  Where a row of Post needs one, it is emptied instead.",
    ]


@pytest.mark.parametrize("viewonly", [True, False])
def test_a_declaration_wins_over_a_secondary_table(bare, viewonly):
    course = model(bare, "Course")
    keys = {
        "user_id": to("users", "CASCADE", primary_key=True),
        "course_id": to("course", primary_key=True),
    }
    invoice = model(bare, "Invoice", OWN | {"fields": ["to"]}, to=text(), cents=text(), **keys)
    bare.User.courses = orm.relationship(course, secondary="invoice", viewonly=viewonly)
    start(bare, course(), invoice(user_id=1, course_id=1, to="Ana", cents="90"))
    erase(bare)
    assert bare.sql(sa.select(invoice.to, invoice.cents)) == [(None, "90")]


@pytest.mark.parametrize(
    ("extra", "secondary", "stays"),
    [
        ({}, None, False),
        ({}, "viewonly", False),
        ({"grade": sa.Integer}, None, True),
        ({"grade": sa.Integer}, "viewonly", True),
        ({"grade": sa.Integer}, "writable", True),
        ({"since": sa.DateTime}, None, True),
        ({"since": sa.DateTime}, "writable", False),
    ],
)
def test_a_row_with_data_of_its_own_is_no_link(bare, extra, secondary, stays):
    course = model(bare, "Course")
    body = {
        name: sa.Column(kind, default=now if name == "since" else 7) for name, kind in extra.items()
    }
    body |= {"user_id": to("users", primary_key=True), "course_id": to("course", primary_key=True)}
    enrolment = model(bare, "Enrolment", **body)
    if secondary:
        options = {"secondary": "enrolment", "viewonly": secondary == "viewonly"}
        bare.User.courses = orm.relationship(course, **options)
    start(bare, course(), enrolment(user_id=1, course_id=1))
    erase(bare)
    assert (bare.count("enrolment"), bare.count("users")) == ((1, 3) if stays else (0, 2))


@pytest.mark.parametrize("declare", [OWN, None])
@pytest.mark.parametrize("nullable", [True, False])
def test_someone_elses_row_survives_a_cascade_and_keeps_its_parent(bare, declare, nullable):
    parent = to("post", "CASCADE", nullable=nullable)
    reply = model(bare, "Reply", declare, user_id=to("users"), post_id=parent)
    replies = orm.relationship(reply, cascade="all, delete-orphan")
    post = model(bare, "Post", OWN, user_id=to("users"), body=text(), replies=replies)
    start(bare, post(user_id=1, body="mine"), *(reply(user_id=n, post_id=1) for n in (1, 2)))
    erase(bare)
    assert bare.sql("SELECT user_id, post_id FROM reply") == [(2, 1)]
    assert bare.sql("SELECT user_id, body FROM post") == [(None, None)]


def test_nothing_that_names_a_held_person_is_touched(bare):
    keys = {name: to("users", primary_key=True) for name in ("a", "b")}
    follow = model(bare, "Follow", **keys)
    note = model(bare, "Note", OWN, user_id=to("users"), about=to("users"))
    start(bare, *(follow(a=n, b=1) for n in (2, 3)), *(note(user_id=n, about=1) for n in (2, 3)))
    with bare.transaction() as consent:
        consent.hold(2, "A case")
    erase(bare)
    assert bare.sql("SELECT a FROM follow") == [(2,)]
    assert bare.sql("SELECT user_id, about FROM note ORDER BY id") == [(2, 1), (3, 1)]
    assert bare.sql("SELECT email FROM users WHERE id = 1") == [(None,)]


@pytest.mark.parametrize("lazy", ["select", "dynamic", "write_only"])
def test_association_objects_go_by_their_cascade(bare, lazy):
    keys = {name: to("users", primary_key=True) for name in ("follower_id", "followed_id")}
    follow = model(bare, "Follow", since=sa.Column(sa.DateTime), **keys)
    for name, key in keys.items():
        related = orm.relationship(
            follow, foreign_keys=key, lazy=lazy, cascade="all, delete-orphan"
        )
        setattr(bare.User, f"by_{name}", related)
    start(bare, *(follow(follower_id=a, followed_id=b) for a, b in ((1, 2), (2, 1), (2, 3))))
    erase(bare)
    assert bare.sql("SELECT follower_id, followed_id FROM follow") == [(2, 3)]
    assert bare.count("users") == 2


def test_a_cascade_with_no_foreign_key_takes_only_the_rows_that_it_joins(bare):
    file = model(bare, "File", kind=text(), parent_id=sa.Column(sa.Integer))
    joined = "and_(Post.id == foreign(File.parent_id), File.kind == 'post')"
    files = orm.relationship(file, primaryjoin=joined, cascade="all, delete")
    post = model(bare, "Post", OWN, user_id=to("users"), files=files)
    start(bare, post(user_id=1), file(kind="post", parent_id=1), file(kind="page", parent_id=1))
    erase(bare)
    assert bare.sql("SELECT kind FROM file") == [("page",)]


def test_a_cascade_to_what_others_use_too_leaves_it(bare):
    tag, topic = model(bare, "Tag"), model(bare, "Topic")
    ends = (sa.Column(f"{one}_id", sa.ForeignKey(f"{one}.id")) for one in ("post", "tag"))
    related = {
        "tags": orm.relationship(tag, secondary=bare.db.Table("tagged", *ends), cascade="all"),
        "topic": orm.relationship(topic, cascade="all"),
        "user": orm.relationship(bare.User, cascade="all"),
    }
    declared = OWN | {"purpose": "submission"}
    post = model(bare, "Post", declared, user_id=to("users"), topic_id=to("topic"), **related)
    start(bare)
    with bare.transaction() as consent:
        shared, own, common = tag(id=1), tag(id=2), topic(id=1)
        for user, tags, where in (
            (1, [shared, own], common),
            (1, [], topic(id=2)),
            (2, [shared], common),
        ):
            consent.grant(user, "submission")
            bare.db.session.add(post(user_id=user, tags=tags, topic=where))
    with bare.transaction() as consent:
        consent.withdraw(1, "submission")
    bare.run_jobs()
    assert [bare.sql(f"SELECT id FROM {one}") for one in ("tag", "topic")] == [[(1,)], [(1,)]]
    assert [bare.count(one) for one in ("users", "post", "tagged")] == [3, 1, 1]


def test_a_key_that_a_check_requires_is_not_set_to_null(bare):
    post = model(bare, "Post", OWN, user_id=to("users"), body=text())
    rule = sa.CheckConstraint("post_id IS NOT NULL OR page_id IS NOT NULL")
    model(bare, "Page")
    like = model(
        bare,
        "Vote",
        OWN,
        user_id=to("users"),
        post_id=to("post"),
        page_id=to("page"),
        __table_args__=(rule,),
    )
    start(bare, post(user_id=1, body="mine"), like(user_id=2, post_id=1))
    erase(bare)
    assert (bare.sql("SELECT post_id FROM vote"), bare.sql("SELECT body FROM post")) == (
        [(1,)],
        [(None,)],
    )


def test_rows_that_point_at_a_name_go_before_the_name_is_emptied(bare):
    bare.User.handle = text(unique=True)
    handle = sa.Column(sa.ForeignKey("users.handle"), nullable=False)
    post = model(bare, "Post", {"subject": "user"}, handle=handle, user=orm.relationship(bare.User))
    start(bare, bare.User(handle="dee"), post(handle="dee"), account={"on_erase": "anonymize"})
    assert bare.cli("check").exit_code == 0
    erase(bare, 4)
    assert (bare.count("post"), bare.sql("SELECT count(handle) FROM users")) == (0, [(0,)])
