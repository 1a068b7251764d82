"""Erasure beside the real SQLAlchemy-Continuum."""

import pytest
import sqlalchemy as sa
import sqlalchemy_continuum as continuum
from sqlalchemy import orm

from flask_consent import InvalidInput, Sealed
from tests.helpers.databases import sqlite_only
from tests.helpers.models import erase, model, start, text, to
from tests.helpers.shop import CATALOG, dump


@pytest.fixture
def versioning():
    manager = continuum.VersioningManager(user_cls=None)
    continuum.make_versioned(manager=manager, user_cls=None)
    yield
    continuum.remove_versioning(manager=manager)


@pytest.fixture
def versioned(versioning, make_site, monkeypatch):
    monkeypatch.setattr("flask_login.UserMixin.__versioned__", {}, raising=False)
    site = make_site(CATALOG, create=False)
    site.User.passport = sa.Column(Sealed)
    tag = model(site, "Tag", __versioned__={})
    ends = (
        sa.Column(f"{one}_id", sa.ForeignKey(f"{one}.id"), primary_key=True)
        for one in ("post", "tag")
    )
    site.Post = model(
        site,
        "Post",
        {"subject": "user_id"},
        __versioned__={},
        user_id=to("users"),
        body=text(),
        tags=orm.relationship(tag, secondary=site.db.Table("tagged", *ends)),
    )
    site.Line = model(
        site,
        "Line",
        {"subject": "post.user_id"},
        __versioned__={},
        post_id=to("post"),
        post=orm.relationship(site.Post),
        body=sa.Column(Sealed),
    )
    site.Tag = tag
    site.File = model(site, "File", __versioned__={}, post_id=to("post", "CASCADE"), name=text())
    site.db.Model.registry.configure()
    return site


def fill(site, **account):
    fields = {"email": None, "name": "contact", "passport": None}
    start(site, account={"fields": fields, **account})
    session = site.db.session
    for id, name in ((1, "ana"), (2, "bob")):
        with site.transaction() as consent:
            consent.grant(id, "contact")
            user = session.get(site.User, id)
            user.name, user.passport = f"{name}-name", f"{name}-passport"
            post = site.Post(user_id=id, body=f"{name}-post", tags=[site.Tag()])
            session.add_all([site.Line(post=post, body=f"{name}-line")])
            session.add(gone := site.Post(user_id=id, body=f"{name}-deleted-post"))
            session.commit()
            session.delete(gone)
            user.language = "es"


@pytest.mark.parametrize("on_erase", ["delete", "anonymize"])
@pytest.mark.parametrize("declared", [False, True])
def test_no_version_keeps_the_persons_data(versioned, on_erase, declared):
    site = versioned
    if declared:
        site.consent.personal_data(subject="id")(continuum.version_class(site.User))
        site.consent.personal_data(subject="user_id")(continuum.version_class(site.Post))
    fill(site, on_erase=on_erase)
    bobs = {row for rows in dump(site, ours=False).values() for row in rows if "bob" in str(row)}
    assert site.cli("check").exit_code == 0
    assert "PostVersion: delete 3 rows" in site.cli("erase", "1", "--dry-run").output
    with site.transaction() as consent:
        site.db.session.get(site.User, 1).language = "fr"  # a version of this very transaction
        consent.erase(1)
    left = dump(site, ours=False)
    assert "ana" not in str(left.values())
    assert bobs <= {row for rows in left.values() for row in rows}
    assert (len(left["line_version"]), len(left["tagged"])) == (1, 1)


def test_a_withdrawal_empties_the_field_in_every_version(versioned):
    fill(versioned)
    with versioned.transaction() as consent:
        consent.withdraw(1, "contact")
    versioned.run_jobs()
    left = str(dump(versioned, ours=False))
    assert ("ana-name" in left, "bob-name" in left, "ana@" in left) == (False, True, True)


def test_a_sealed_value_stays_sealed_in_its_versions(versioned):
    fill(versioned)
    with versioned.transaction():
        versioned.db.session.add(versioned.User(passport="new-passport"))
    assert "-passport" not in str(dump(versioned))
    with versioned.transaction():
        session = versioned.db.session
        found = [
            [one.passport for one in session.get(versioned.User, id).versions] for id in (1, 4)
        ]
        session.delete(session.get(versioned.User, 4))
    assert found == [[None, "ana-passport", "ana-passport"], ["new-passport"]]
    assert versioned.sql("SELECT ref FROM consent_subjects WHERE ref = '4'") == []


@sqlite_only
def test_a_value_that_cannot_be_sealed_is_in_no_error(bare):
    copy = model(bare, "Copy", passport=sa.Column(Sealed))
    start(bare)
    with pytest.raises(InvalidInput) as error, bare.transaction():
        bare.db.session.add(copy(passport="X123"))
    assert "X123" not in f"{error.value} {error.value!r} {vars(error.value)}"
    erase(bare)


def test_the_versions_of_undeclared_parts_that_were_deleted_earlier_go_too(versioned):
    fill(versioned)
    session = versioned.db.session
    with versioned.transaction():
        files = [
            versioned.File(post_id=post.id, name=post.body[:3])
            for post in session.scalars(sa.select(versioned.Post))
        ]
        session.add_all(files)
        session.commit()
        for one in files:
            session.delete(one)
    erase(versioned)
    assert versioned.sql("SELECT DISTINCT name FROM file_version") == [("bob",)]


def test_a_version_from_when_the_row_was_someone_elses_stays(versioned):
    fill(versioned)
    with versioned.transaction():
        post = versioned.db.session.scalar(sa.select(versioned.Post).filter_by(user_id=2))
        post.user_id, post.body = 1, "ana-took-it"
    erase(versioned)
    left = {body for (body,) in versioned.sql("SELECT body FROM post_version")}
    assert left == {"bob-post", "bob-deleted-post"}
