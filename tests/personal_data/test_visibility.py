import pytest
import sqlalchemy as sa

from flask_consent import InvalidInput
from tests.helpers.databases import sqlite_only
from tests.helpers.forms import soup, submit
from tests.helpers.shop import KEYS, add_person, make_shop

FIELDS = {"phone": {"en": "Phone", "es": "Teléfono"}, "ranking": "Ranking"}
URL = "/consent/api/me/privacy-settings"


@pytest.fixture
def site(make_site):
    site = make_site(CONSENT_PROFILE_FIELDS=FIELDS)

    @site.app.get("/people/<int:id>")
    def person(id):
        site.consent.require_visible(id)
        return site.consent.visible_fields(id, {"name": "Ana", "phone": "1", "ranking": 3})

    return site


def test_a_profile_is_private_until_its_owner_opens_it_field_by_field(site):
    ana, bob = site.logged_in(), site.logged_in()
    page = f"/people/{ana.user_id}"
    assert ana.get(URL).json == {"profile": False, "fields": {"phone": False, "ranking": False}}
    assert [one.get(page).status_code for one in (bob, site.app.test_client())] == [404, 404]
    assert len(ana.get(page).json) == 3

    ana.put(URL, json={"profile": True})
    assert bob.get(page).json == {"name": "Ana"}
    assert ana.put(URL, json={"fields": {"ranking": True}}).json["profile"] is True
    assert bob.get(page).json == {"name": "Ana", "ranking": 3}
    ana.put("/consent/api/me/restriction", json={"restricted": True})
    assert bob.get(page).status_code == 404


@pytest.mark.parametrize("key", KEYS)
def test_a_search_finds_only_what_is_shown(make_site, key):
    site = make_shop(make_site, key, CONSENT_PROFILE_FIELDS=["phone"])
    ana, bob, cy, _ = (add_person(site, name) for name in ("ana", "bob", "cy", "dee"))
    with site.transaction() as consent:
        consent.set_privacy_settings(ana.id, profile=True, fields={"phone": True})
        consent.set_privacy_settings(bob.id, profile=True)
        consent.set_privacy_settings(cy.id, fields={"phone": True})

        def found(*fields):
            query = sa.select(site.User.name).where(consent.visible(site.User.id, *fields))
            return sorted(site.db.session.scalars(query))

        assert (found(), found("phone")) == (["ana", "bob"], ["ana"])
        assert consent.visible_fields(cy.id, {"name": "cy"}) == {}
        with pytest.raises(InvalidInput, match="Did you mean 'phone'"):
            found("phon")


@sqlite_only
def test_the_centre_has_a_panel_and_bad_input_is_named(site):
    client = site.logged_in()
    page = client.get("/consent/?lang=es")
    assert "Teléfono" in soup(page).select_one("#consent-visibility").get_text()
    page = client.get("/consent/")
    submit(client, page, "Save choices", within="#consent-visibility", tick=["profile", "phone"])
    assert client.get(URL).json == {"profile": True, "fields": {"phone": True, "ranking": False}}
    for body in ({"profile": "yes"}, {"fields": {"email": True}}, {"fields": {"": False}}):
        assert client.put(URL, json=body).status_code == 422
