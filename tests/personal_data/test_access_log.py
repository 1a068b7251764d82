from datetime import timedelta

import pytest
import sqlalchemy as sa
from flask import abort
from flask_login import current_user
from sqlalchemy.orm import load_only

from tests.helpers.databases import sqlite_only
from tests.helpers.forms import words
from tests.helpers.shop import add_person, audited, dump, make_shop

OWN, ALL = "/consent/api/data-access-audit/me", "/consent/api/data-access-audit"


@pytest.fixture
def shop(make_site):
    site = make_shop(make_site)
    m, session = site.m, site.db.session

    @site.app.get("/people/<int:id>/<how>")
    def read(id, how):
        current_user.get_id()
        if how == "list":
            session.scalars(sa.select(m.User)).all()
        elif how == "notes":
            session.scalars(sa.select(m.GiftNote).join(m.Order).filter_by(user_id=id)).all()
        elif how == "partly":
            session.scalars(sa.select(m.Sketch).options(load_only(m.Sketch.text))).all()
        elif how == "unrevealing":
            session.get(m.User, id, options=[load_only(m.User.language)])
        elif how == "by_hand":
            site.consent.record_access(id, "invoice", action="print", reason="<b>A complaint")
        else:
            user = session.get(m.User, id)
            if how == "fails":
                user.name = "never stored"
                session.flush()
                abort(409)
            if how == "erase":
                site.consent.erase(user)
                session.commit()
        return "seen"

    return site


def seen(client):
    items = client.get(OWN).json["items"]
    return [(one["action"], one["resource"], one["actor"]) for one in reversed(items)]


def test_loading_someone_elses_data_is_logged_for_them_alone(shop, clock):
    ana, bob, cy = (shop.logged_in(add_person(shop, name).id) for name in ("ana", "bob", "cy"))
    for how in ("one", "list", "notes", "partly", "unrevealing", "fails"):
        bob.get(f"/people/{ana.user_id}/{how}")
        clock.shift(timedelta(hours=1))
    shop.app.test_client().get(f"/people/{ana.user_id}/one")
    assert seen(ana) == [
        ("read", "User", "user"),
        ("list", "User", "user"),
        ("read", "GiftNote", "user"),
        ("list", "Sketch", "user"),
        ("read", "User", "user"),
        ("read", "User", "visitor"),
    ]
    assert (len(seen(cy)), seen(bob)) == (2, [])
    assert "actor_id" not in ana.get(OWN).text
    assert "never stored" not in str(dump(shop))


def test_one_readers_reads_within_an_hour_are_one_row(shop, clock):
    ana, bob, cy = (shop.logged_in(add_person(shop, name).id) for name in ("ana", "bob", "cy"))
    for _ in range(3):
        for reader in (bob, cy, shop.app.test_client()):
            for how in ("one", "list"):
                reader.get(f"/people/{ana.user_id}/{how}")
        clock.shift(timedelta(minutes=25))
    assert sorted(actor for _, _, actor in seen(ana)) == ["user", "user", "visitor"]
    bob.get(f"/people/{ana.user_id}/one")
    assert len(seen(ana)) == 4


def test_an_export_or_a_read_with_a_reason_is_always_a_row(shop):
    ana = shop.logged_in()
    for _ in range(2):
        with shop.transaction() as consent:
            consent.export(ana.user_id)
        with shop.transaction() as consent:
            consent.record_access(ana.user_id, "User", reason="A complaint")
    assert sorted(action for action, _, _ in seen(ana)) == ["export", "export", "read", "read"]


def test_ones_own_data_a_login_and_a_logout_log_nothing_and_cost_no_query(shop):
    client = shop.logged_in(add_person(shop, "ana").id)
    client.get(f"/people/{client.user_id}/notes")
    with shop.statements() as statements:
        client.get(f"/people/{client.user_id}/one", headers={"Accept": "application/json"})
    assert not [one for one in statements if "consent_accesses" in one or "retention" in one]
    client.get("/logout")
    assert shop.count("consent_accesses") == 0


def test_a_failure_to_log_never_fails_the_request(shop, caplog):
    ana, bob = shop.add_user(), shop.logged_in()
    shop.sql("ALTER TABLE consent_accesses RENAME TO elsewhere")
    for how in ("one", "by_hand"):
        assert bob.get(f"/people/{ana}/{how}").text == "seen"
    assert caplog.text.count("could not be written") == 2


def test_the_reason_is_sealed_and_shown_as_text(shop):
    ana, bob = shop.logged_in(), shop.logged_in()
    bob.get(f"/people/{ana.user_id}/by_hand")
    with shop.app.app_context():
        shop.consent.record_access([ana.user_id, bob.user_id], "backup")
    assert "complaint" not in str(dump(shop))
    page = words(ana.get("/consent/access"))
    assert "invoice print <b>A complaint Someone logged in" in page
    assert "backup Viewed The site itself" in page


def test_whoever_is_erased_in_a_request_gets_no_new_row_from_it(shop):
    ana, bob = add_person(shop, "ana"), shop.logged_in()
    bob.get(f"/people/{ana.id}/erase")
    assert shop.sql("SELECT id FROM consent_subjects WHERE ref = :id", id=str(ana.id)) == []


def test_staff_need_a_capability_and_can_filter_and_page(shop):
    ana, bob, dpo = (shop.logged_in() for _ in range(3))
    shop.consent.capability_loader(lambda id, _: {"gdpr:dpo:read"} if id == dpo.user_id else None)
    for _ in range(3):
        bob.get(f"/people/{ana.user_id}/by_hand")
    ana.get(f"/people/{bob.user_id}/one")
    assert shop.app.test_client().get(ALL).status_code == 401
    assert ana.get(ALL).status_code == 403
    assert audited(shop) == ["capability.deny"]

    first = dpo.get(f"{ALL}?subject_id={ana.user_id}&limit=2").json
    rest = dpo.get(f"{ALL}?subject_id={ana.user_id}&cursor={first['next_cursor']}").json
    assert [one["actor_id"] for one in first["items"] + rest["items"]] == [str(bob.user_id)] * 3
    assert len(dpo.get(f"{ALL}?actor_id={ana.user_id}").json["items"]) == 1
    assert dpo.get(f"{ALL}?actor_id=x").status_code == 422
    assert dpo.get(f"{ALL}?subject_id=999").json["items"] == []


@pytest.mark.parametrize("table", ["consent_accesses", "consent_audit"])
def test_the_database_keeps_a_logs_rows_until_their_time(shop, table):
    with shop.transaction() as consent:
        consent.restrict(user := shop.add_user())
    with shop.app.app_context():
        shop.consent.record_access(user)
    attempts = [f"UPDATE {table} SET retain_until = at", f"DELETE FROM {table}"]
    attempts += [f"TRUNCATE TABLE {table}"] * (shop.engine.name != "sqlite")
    attempts += [f"REPLACE INTO {table} SELECT * FROM {table}"] * (shop.engine.name != "postgresql")
    for attempt in attempts:
        with pytest.raises(sa.exc.DBAPIError, match=r"append-only|Cannot truncate"):
            shop.sql(attempt)
    assert shop.count(table) == 1


@sqlite_only
def test_the_page_has_an_empty_state(shop):
    assert "Nothing has been recorded." in words(shop.logged_in().get("/consent/access?cursor=x"))
