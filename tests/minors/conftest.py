from datetime import date

import pytest

from flask_consent import Profile

BORN = {"child": date(2020, 6, 1), "teen": date(2013, 6, 1), "adult": date(1985, 6, 1)}


@pytest.fixture
def family(make_site, clock):
    """It is 1 March 2030. `people` holds each user's profile, and `mail` what was sent."""

    def make(**config):
        site = make_site(CONSENT_BASE_URL="http://localhost", **config)
        site.people, site.mail = {}, site.listen()
        site.consent.profile_loader(site.people.get)

        def join(born, country=None):
            client = site.logged_in()
            email, born = f"user{client.user_id}@example.org", BORN.get(born, born)
            site.people[client.user_id] = Profile(
                name="<i>Kim", email=email, birth_date=born, country=country
            )
            return client

        site.join = join
        return site

    return make
