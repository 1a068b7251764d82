from datetime import UTC, datetime, timedelta

import pytest
import sqlalchemy as sa

from flask_consent import InvalidInput, Subject
from flask_consent.personal_data import dataset
from tests.helpers.databases import sqlite_only
from tests.helpers.shop import add_person, dump, now, texts


def expire(site, **options):
    with site.app.app_context():
        found = site.consent.apply_retention(**options)
    return {(one.what, one.action): one.count for one in found}


def test_rows_expire_unless_extended_held_or_restricted(shop, clock, monkeypatch):
    monkeypatch.setattr(dataset, "BATCH", 2)
    add_person(shop, "plain")
    add_person(shop, "longer", "data_retention")
    held, paused = add_person(shop, "held"), add_person(shop, "paused")
    shop.sql("DELETE FROM comment")
    with shop.transaction() as consent:
        consent.hold(held.id, "A dispute")
        consent.restrict(paused.id)
    clock.shift(timedelta(89))
    assert expire(shop) == {}

    clock.shift(timedelta(2))
    before, due = dump(shop), {(model, "delete"): 1 for model in ("Idea", "Patent", "Sketch")}
    assert expire(shop, dry_run=True) == due
    assert "Idea (ideas): delete 1 row" in shop.cli("retention", "--dry-run").output
    assert dump(shop) == before
    assert expire(shop) == due
    assert "plain-idea" not in texts(shop, shop.m.Idea)
    assert shop.count("idea") == 9

    clock.shift(timedelta(640))
    shop.run_jobs()
    assert {text.split("-")[0] for text in texts(shop, shop.m.Idea)} == {"held", "paused"}


def test_a_policy_archives_once_and_takes_the_rows_parts_along(shop, clock):
    add_person(shop, "ana")
    with shop.transaction() as consent:
        consent.set_retention("orders", 30)
        consent.set_retention("ideas", 30, "anonymize")
    clock.shift(timedelta(31))
    assert expire(shop)["Order", "archive"] == 1
    assert expire(shop) == {}
    assert (shop.count("orders"), shop.count("gift_note"), shop.count("consent_vault")) == (0, 0, 1)
    assert (shop.count("idea"), texts(shop, shop.m.Idea)) == (3, [])


def test_each_tenant_has_its_own_period_and_fields_are_only_cleared(make_site, clock):
    site = make_site()

    @site.consent.personal_data(subject="user_id", fields=["ip"], tenant="country", retain_days=50)
    class Login(site.db.Model):
        id = sa.Column(sa.Integer, primary_key=True)
        user_id = sa.Column(sa.Integer)
        country = sa.Column(sa.String(2))
        ip = sa.Column(sa.String(40), nullable=False)
        created_on = sa.Column(sa.Date, default=lambda: now().date())

    site.consent.tenant_loader(lambda: None)
    with site.transaction():
        site.db.create_all()
    for tenant, days in (("es", 10), ("ma", None)):
        with site.transaction() as consent, consent.tenant(tenant):
            consent.set_retention("login", days, "delete")
            site.db.session.add(Login(user_id=1, country=tenant, ip=tenant))
    for days, left in ((11, ["ma"]), (40, [])):
        clock.shift(timedelta(days))
        site.run_jobs()
        assert texts(site, Login, "ip") == left
    assert site.sql("SELECT user_id FROM login") == [(1,), (1,)]
    assert "Nothing has expired" in site.cli("retention", "--tenant", "es").output


def test_our_own_tables_have_their_periods(site, clock):
    # In the past, since the logs' triggers go by the database's own clock.
    clock.move_to(datetime(2015, 1, 1, tzinfo=UTC))
    user, gone = site.add_user(), site.add_user()
    with site.transaction() as consent:
        consent.grant(Subject.visitor("cookies only"), "cookies.analytics")
        consent.grant(Subject.visitor("subscriber"), "newsletter")
        for who in (user, gone):
            consent.grant(who, "newsletter")
        consent.withdraw(user, "newsletter")
        consent.set_privacy_settings(user, profile=True)
        consent.audit("role.assign", subject=user)
        site.db.session.delete(site.db.session.get(site.User, gone))
    with site.app.app_context():
        site.consent.record_access(user)
    site.run_jobs()

    for days, expired in [
        (89, {}),
        (91, {("access log", "delete"): 1}),
        (
            366,
            {("audit log", "delete"): 1, ("notices", "delete"): 1, ("stale visitors", "shred"): 1},
        ),
        (
            2559,
            {
                ("audit log", "delete"): 3,
                ("stale visitors", "shred"): 1,
                ("deleted accounts", "shred"): 1,
            },
        ),
    ]:
        clock.move_to(datetime(2015, 1, 1, tzinfo=UTC) + timedelta(days))
        assert expire(site, dry_run=True) == expired
        assert expire(site) == expired
    assert site.sql("SELECT count(wrapped_key) FROM consent_subjects") == [(1,)]
    assert "Checked 5 records of 4 subjects.\nThe ledger verifies." in site.cli("verify").output


@sqlite_only
def test_a_policy_that_could_not_work_is_refused(shop):
    for arguments, cause in [
        (("idea", 30), "Did you mean 'ideas'"),
        (("ideas", 0), "number of days"),
        (("ideas", 30, "burn"), "Use one of"),
        (("result", 30), "no date to count from"),
    ]:
        with pytest.raises(InvalidInput, match=cause), shop.transaction() as consent:
            consent.set_retention(*arguments)
