"""Erasure beside the real SQLAlchemy-Continuum."""

import pytest
import sqlalchemy as sa
import sqlalchemy_continuum as continuum
from sqlalchemy import orm

from flask_consent import InvalidInput, Sealed
from tests.support.databases import sqlite_only
from tests.support.models import erase, model, start, text, to
from tests.support.shop import CATALOG, dump


@pytest.fixture
def versioned(make_site, monkeypatch):
    manager = continuum.VersioningManager(user_cls=None)
    continuum.make_versioned(manager=manager, user_cls=None)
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
    orm.configure_mappers()
    yield site
    continuum.remove_versioning(manager=manager)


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
