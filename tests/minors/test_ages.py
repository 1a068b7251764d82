from datetime import UTC, date, datetime

import pytest

from flask_consent import InvalidInput, SetupError
from tests.helpers.databases import sqlite_only

pytestmark = sqlite_only


def needs(site, client, key="newsletter"):
    with site.transaction() as consent:
        return consent.needs_guardian(client.user_id, key)


@pytest.mark.parametrize(
    ("born", "country", "first_day"),
    [
        (date(2014, 5, 10), None, "2030-05-10"),
        (date(2016, 5, 10), "es", "2030-05-10"),
        (date(2015, 1, 1), "DK", "2030-01-01"),
        ("2012-12-31", "MA", "2030-12-31"),
        (date(2016, 2, 29), "ES", "2030-03-01"),
        (date(2016, 2, 29), "DE", "2032-02-29"),
        (date(2017, 2, 28), "FR", "2032-02-28"),
    ],
)
def test_someone_decides_alone_from_their_birthday(family, clock, born, country, first_day):
    site = family()
    person = site.join(born, country)
    clock.move_to(datetime.fromisoformat(first_day).replace(tzinfo=UTC))
    assert not needs(site, person)
    clock.shift(-1)
    assert needs(site, person)


def test_the_tenant_comes_before_the_country_and_the_setting_before_ours(family):
    site = family(CONSENT_AGES={"es": 18, "*": 13})
    spaniard, other = site.join("teen", "ES"), site.join(date(2016, 1, 1), "JP")
    assert (needs(site, spaniard), needs(site, other)) == (True, False)
    with site.transaction() as consent:
        consent.set_age_of_consent(15)
        with pytest.raises(InvalidInput, match="from 10 to 21"):
            consent.set_age_of_consent(160)
    assert (needs(site, spaniard), needs(site, other)) == (False, True)
    with site.app.app_context(), site.consent.tenant("elsewhere"):
        assert site.consent.needs_guardian(spaniard.user_id, "newsletter")


@pytest.mark.parametrize("meaning", ["adult", "minor"])
def test_a_setting_says_what_no_birth_date_means(family, meaning):
    site = family(CONSENT_UNKNOWN_AGE=meaning)
    assert needs(site, site.join(None)) is (meaning == "minor")


@pytest.mark.parametrize("documents", [False, True])
def test_documents_need_a_guardian_where_the_site_says_so(family, documents):
    site = family(CONSENT_GUARDIAN_DOCUMENTS=documents)
    assert needs(site, site.join("child"), "terms") is documents


def test_a_birth_date_that_is_none_fails_closed(family):
    site = family()
    with pytest.raises(SetupError, match="birth_date"), site.transaction() as consent:
        consent.grant(site.join("last spring").user_id, "newsletter")
