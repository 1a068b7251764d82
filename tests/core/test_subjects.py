import uuid

import pytest
import sqlalchemy as sa

from flask_consent import InvalidInput, Subject, signals
from tests.helpers.databases import sqlite_only
from tests.helpers.signals import heard

ID = uuid.UUID("0198c3a4-7b1e-7c55-9d0a-1f2e3d4c5b6a")
OTHER = uuid.UUID("0198c3a4-7b1e-7c55-9d0a-000000000000")


@pytest.mark.parametrize(
    ("key_type", "key", "spellings", "other"),
    [
        (sa.Integer, 7, [7, "7"], 70),
        (sa.Uuid, ID, [ID, str(ID), ID.hex, str(ID).upper()], OTHER),
        (sa.Uuid(as_uuid=False), str(ID), [ID, str(ID)], str(OTHER)),
        (sa.String(40), "Ñandú", ["Ñandú"], "bob"),
    ],
)
def test_a_user_is_known_by_primary_key(make_site, key_type, key, spellings, other):
    site = make_site(key_type=key_type)
    site.add_user(id=key)
    site.add_user(id=other)
    with site.transaction() as consent:
        consent.grant(site.db.session.get(site.User, key), "newsletter")
        assert all(consent.has_consent(who, "newsletter") for who in spellings)
        assert not consent.has_consent(other, "newsletter")
        query = sa.select(site.User.id).where(consent.consented("newsletter", site.User.id))
        assert site.db.session.scalars(query).all() == [key]


def test_ids_that_differ_in_case_or_spaces_are_different_people(make_site):
    with make_site(key_type=sa.String(40)).transaction() as consent:
        consent.grant("bob", "newsletter")
        assert not any(consent.has_consent(who, "newsletter") for who in ("Bob", "bob ", "böb"))


def test_a_deleted_users_id_inherits_nothing_and_the_proof_stays(site):
    user_id = site.add_user()
    with site.transaction() as consent:
        consent.grant(user_id, "newsletter")
    with heard(signals.subject_unlinked) as sent, site.transaction():
        site.db.session.delete(site.db.session.get(site.User, user_id))
    assert [details["subject"].id for _, details in sent] == [user_id]

    assert site.history(site.add_user(id=user_id)) == []
    assert "1 record of 1 subject" in site.cli("verify").output


def test_unlink_serves_after_a_raw_delete(inside):
    inside.consent.grant(5, "newsletter")
    inside.consent.unlink(5)
    assert not inside.consent.has_consent(5, "newsletter")
    assert inside.consent.grant(5, "newsletter").sequence == 1


@sqlite_only
@pytest.mark.parametrize("who", [None, True, "", "ana@example.org", 1.5, object(), [1]])
def test_what_is_no_subject_is_refused(inside, who):
    with pytest.raises(InvalidInput):
        inside.consent.grant(who, "newsletter")


def test_spellings_of_a_contact_are_one_subject():
    numbers = [("+212 6 12 34 56 78", None), ("00212612345678", None), ("0612345678", "ma")]
    assert {Subject.phone(*number).id for number in numbers} == {"+212612345678"}
    assert Subject.email(" Ana@Example.ORG") == Subject.email("ana@example.org")
    with pytest.raises(InvalidInput, match="region"):
        Subject.phone("0612345678")
    with pytest.raises(InvalidInput, match="not an email"):
        Subject.email("ana")
