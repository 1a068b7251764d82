from datetime import date

import pytest
import sqlalchemy as sa

from flask_consent import ConsentRequired, InvalidInput, SetupError
from tests.helpers.databases import sqlite_only

pytestmark = sqlite_only


def model(site, name="Note", bases=(), **columns):
    columns = {
        "id": sa.Column(sa.Integer, primary_key=True),
        "user_id": sa.Column(sa.ForeignKey("users.id")),
        "text": sa.Column(sa.Text),
        **columns,
    }
    return type(name, (*bases, site.db.Model), columns)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"on_erase": "anonymise"}, "Did you mean 'anonymize'"),
        ({"retain_days": "90"}, "number of days"),
        ({"extended_by": ["longer"]}, "days by key"),
        ({"purpose": ["a", "b"]}, "a name in a string"),
    ],
)
def test_a_bad_option_is_named_at_once(site, options, cause):
    with pytest.raises(InvalidInput, match=cause):
        site.consent.personal_data(subject="user_id", **options)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"subject": "userid"}, "Did you mean 'user_id'"),
        ({"subject": "order.user_id"}, "no relationship 'order'"),
        ({"subject": "id"}, "not the id of a User"),
        ({"subject": "user_id", "fields": ["txt"]}, "Did you mean 'text'"),
        ({"subject": "user_id", "retain_days": 9}, "retain_from must name"),
        ({"subject": "user_id", "purpose": "newsleter"}, "Did you mean 'newsletter'"),
    ],
)
def test_check_names_a_declaration_that_does_not_fit(site, options, cause):
    site.consent.personal_data(**options)(
        model(site, born=sa.Column(sa.Date, default=date(2000, 1, 1)))
    )
    result = site.cli("check")
    assert (result.exit_code, cause in result.output) == (1, True), result.output


def test_a_broken_declaration_stops_its_writes(site):
    note = site.consent.personal_data(subject="userid", purpose="newsletter")(model(site))
    with pytest.raises(SetupError), site.transaction():  # noqa: PT012
        site.db.create_all()
        site.db.session.add(note(user_id=1))


def test_check_lists_what_is_undeclared(site):
    model(site, "Visit", ip_address=sa.Column(sa.String(40)), email_sent=sa.Column(sa.Boolean))
    site.consent.personal_data(subject="user_id")(model(site, phone=sa.Column(sa.String(20))))
    result = site.cli("check")
    assert result.exit_code == 0
    assert [line for line in result.output.splitlines() if "declar" in line] == [
        "note: users is not declared, so erasure leaves the account in place.",
        "note: users has undeclared columns that look personal: name, email.",
        "note: visit points at users by user_id, which is no declaration's subject.",
        "note: visit has undeclared columns that look personal: ip_address.",
    ]


def test_a_mixin_declares_its_later_subclasses_and_they_can_add_to_it(site):
    @site.consent.personal_data(subject="user_id", fields={"text": "newsletter"})
    class Owned:
        pass

    first = model(site, "First", [Owned])
    with site.transaction() as consent:
        site.db.create_all()
        consent.export(1)
    second = model(site, "Second", [Owned], photo=sa.Column(sa.Text))
    site.consent.personal_data(subject="user_id", fields={"photo": "photos"})(second)
    for row, missing in [
        (first(user_id=1, text="x"), ["newsletter"]),
        (second(user_id=1, text="x", photo="y"), ["newsletter", "photos"]),
    ]:
        with pytest.raises(ConsentRequired) as error, site.transaction():  # noqa: PT012
            site.db.create_all()
            site.db.session.add(row)
        assert error.value.missing == missing


def test_two_people_share_a_row(site):
    columns = {name: sa.Column(sa.Text) for name in ("address", "bank")}
    sale = model(site, "Sale", seller_id=sa.Column(sa.ForeignKey("users.id")), **columns)
    site.consent.personal_data(subject="user_id", fields=["address"])(sale)
    site.consent.personal_data(subject="seller_id", fields=["bank"])(sale)
    buyer, seller = site.add_user(), site.add_user()
    with site.transaction() as consent:
        site.db.create_all()
        site.db.session.add(sale(user_id=buyer, seller_id=seller, address="a", bank="b", text="t"))
    with site.transaction() as consent:
        assert consent.export(buyer)["data"] == {"Sale": [{"id": 1, "address": "a"}]}
        consent.erase(buyer)
    found = site.sql("SELECT user_id, seller_id, address, bank, text FROM sale")
    assert found == [(None, seller, None, "b", "t")]


def test_a_row_is_checked_and_deleted_in_its_own_tenant(make_site):
    catalog = '[purposes.notes]\ntitle = "N"\ntext = "Keep notes."\non_withdraw = "erase"'
    site = make_site(catalog)
    note = model(site, country=sa.Column(sa.String(2)))
    site.consent.personal_data(subject="user_id", purpose="notes", tenant="country")(note)
    site.consent.tenant_loader(lambda: None)
    for tenant in ("es", "ma"):
        with site.transaction() as consent, consent.tenant(tenant):
            site.db.create_all()
            consent.grant(1, "notes")
            site.db.session.add(note(user_id=1, country=tenant))
    with pytest.raises(ConsentRequired), site.transaction() as consent, consent.tenant("es"):
        site.db.session.add(note(user_id=1, country="fr"))
    with site.transaction() as consent, consent.tenant("es"):
        assert [row["country"] for row in consent.export(1)["data"]["Note"]] == ["es"]
        consent.withdraw(1, "notes")
    site.run_jobs()
    assert site.sql("SELECT country FROM note") == [("ma",)]


def test_a_row_stays_for_the_other_person_whose_it_is(site):
    columns = {"to_id": sa.Column(sa.ForeignKey("users.id")), "remark": sa.Column(sa.Text)}
    message = model(site, "Message", **columns)
    site.consent.personal_data(subject="user_id")(message)
    site.consent.personal_data(subject="to_id", fields=["remark"])(message)
    sender, reader = site.add_user(), site.add_user()
    with site.transaction():
        site.db.create_all()
        site.db.session.add(message(user_id=sender, to_id=reader, text="hers", remark="his"))
        site.db.session.add(message(user_id=sender, text="a draft"))
    with site.transaction() as consent:
        consent.erase(sender)
    assert site.sql("SELECT user_id, text, to_id, remark FROM message") == [
        (None, None, reader, "his")
    ]


@pytest.mark.parametrize("in_bulk", [False, True])
def test_a_column_that_fills_itself_on_update_is_guarded(site, in_bulk):
    note = model(site, ip=sa.Column(sa.Text, onupdate=lambda: "192.0.2.1"))
    site.consent.personal_data(subject="user_id", fields={"ip": "photos"})(note)
    with site.transaction():
        site.db.create_all()
        site.db.session.add(note(id=1, user_id=1))
    with pytest.raises(ConsentRequired), site.transaction():  # noqa: PT012
        if in_bulk:
            site.db.session.execute(sa.update(note).values(text="x"))
        else:
            site.db.session.get(note, 1).text = "x"


def test_what_a_row_owns_goes_even_where_the_row_has_to_stay(site):
    place = model(site, "Place")
    owned = sa.orm.relationship(place, cascade="all, delete-orphan", single_parent=True)
    note = model(site, place_id=sa.Column(sa.ForeignKey("place.id")), place=owned)
    reply = model(site, "Reply", note_id=sa.Column(sa.ForeignKey("note.id"), nullable=False))
    site.consent.personal_data(subject="user_id")(note)
    with site.transaction():
        site.db.create_all()
        site.db.session.add_all([note(id=1, user_id=1, place=place()), reply(note_id=1)])
    with site.transaction() as consent:
        consent.erase(1)
    assert [site.count(table) for table in ("note", "reply", "place")] == [1, 1, 0]


def test_a_constraint_that_refuses_a_placeholder_is_named_early_and_late(site):
    stars = sa.Column(sa.Integer, sa.CheckConstraint("stars BETWEEN 1 AND 5"), nullable=False)
    note = site.consent.personal_data(subject="user_id", fields=["stars"])(model(site, stars=stars))
    with site.transaction():
        site.db.create_all()
        site.db.session.add(note(user_id=1, stars=3))
    assert "Note has a CHECK on stars" in site.cli("check").output
    with pytest.raises(SetupError, match=r"for Note.*replace="), site.transaction() as consent:
        consent.erase(1)
