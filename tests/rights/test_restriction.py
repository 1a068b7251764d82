import pytest
import sqlalchemy as sa

from flask_consent import ConsentRequired, testing
from tests.helpers.databases import sqlite_only
from tests.helpers.forms import submit, words
from tests.helpers.shop import add_person, audited, dump


def test_it_pauses_every_purpose_and_changes_nothing(shop):
    ana = add_person(shop, "ana")
    before, records = dump(shop, ours=False), shop.count()

    def answers():
        with shop.transaction() as consent:
            query = sa.select(shop.User.id).where(consent.consented("contact", shop.User.id))
            return [
                consent.has_consent(ana.id, "contact"),
                bool(shop.db.session.scalar(query)),
                not consent.status(ana.id)["contact"].paused,
                not consent.is_restricted(ana.id),
            ]

    with shop.transaction() as consent:
        consent.restrict(ana.id, "Accuracy is contested")
        consent.restrict(ana.id)
        assert consent.has_consent(ana.id, "terms")
    assert answers() == [False] * 4
    with pytest.raises(ConsentRequired), shop.transaction():
        shop.db.session.add(shop.m.Idea(user_id=ana.id))
    shop.run_jobs()
    assert (dump(shop, ours=False), shop.count()) == (before, records)

    with shop.transaction() as consent:
        consent.lift_restriction(ana.id)
    assert answers() == [True] * 4
    assert audited(shop) == ["restriction.start", "restriction.end"]


@sqlite_only
def test_the_guard_explains_instead_of_asking_and_no_tick_gets_past_it(make_site):
    site = make_site(WTF_CSRF_ENABLED=False)
    client = site.logged_in()
    submit(client, client.get("/consent/"), "Pause")
    with site.app.app_context():
        page = client.post("/profile", data=testing.ticked("profile_data"))
    assert (page.status_code, "is paused" in words(page), site.saved) == (403, True, [])
    testing.grant(client, "profile_data")
    assert client.put("/profile", json={}).json["restricted"] is True
    submit(client, client.get("/consent/"), "Resume")
    assert client.get("/profile").text == "profile"
