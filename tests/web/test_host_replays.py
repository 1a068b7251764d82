import io
import logging

import pytest
from flask import request
from prometheus_client import REGISTRY

from flask_consent import InvalidInput
from tests.helpers.databases import sqlite_only
from tests.helpers.threads import at_once

KEY = {"Idempotency-Key": "one"}


@pytest.fixture
def site(make_site):
    site = make_site(PROPAGATE_EXCEPTIONS=False)
    site.user, site.outcome = site.add_user(), lambda: 201

    @site.app.post("/add")
    @site.consent.idempotent
    def add():
        site.db.session.add(user := site.User(name="new"))
        site.db.session.flush()
        sent = request.files["file"].read().decode() if request.files else "x" * 70_000
        return {"id": user.id, "sent": sent}, site.outcome(), {"Location": "/there"}

    return site


def added(site):
    return len(site.sql("SELECT id FROM users WHERE name = 'new'"))


def test_repeats_at_once_do_the_work_once_and_get_one_answer(site):
    clients = [site.logged_in(site.user) for _ in range(4)]
    replies = at_once([lambda one=one: one.post("/add", json={}, headers=KEY) for one in clients])
    assert len({(one.status_code, one.text, one.location) for one in replies}) == 1
    assert (replies[0].status_code, added(site)) == (201, 1)
    assert clients[0].post("/add?other", json={}, headers=KEY).status_code == 422
    site.logged_in().post("/add", json={}, headers=KEY)
    clients[0].post("/add")
    assert added(site) == 3


@pytest.mark.parametrize("failure", [lambda: 400, lambda: 1 / 0])
def test_a_failure_stores_nothing_and_can_be_sent_again(site, failure):
    client, site.outcome = site.logged_in(site.user), failure
    assert client.post("/add", headers=KEY).status_code >= 400
    site.outcome = lambda: 201
    assert (client.post("/add", headers=KEY).status_code, added(site)) == (201, 1)


def test_a_view_that_committed_and_then_failed_is_not_run_again(site):
    client, site.outcome = site.logged_in(site.user), lambda: site.db.session.commit() or 1 / 0
    assert [client.post("/add", headers=KEY).status_code for _ in range(2)] == [500, 409]
    assert added(site) == 1


@sqlite_only
def test_a_form_is_compared_by_its_fields_and_files(site):
    client = site.logged_in(site.user)

    def send(content):
        return client.post("/add", data={"file": (io.BytesIO(content), "a.txt")}, headers=KEY)

    assert [send(b"one").json["sent"], send(b"one").status_code, send(b"two").status_code] == [
        "one",
        201,
        422,
    ]


@sqlite_only
def test_a_host_counts_its_own_events(inside, caplog):
    with caplog.at_level(logging.INFO, "flask_consent.events"):
        inside.consent.count("parcel_lost", depot=7)
    assert REGISTRY.get_sample_value("parcel_lost_total", {"tenant": "default", "depot": "7"}) == 1
    assert caplog.records[-1].consent["event"] == "parcel_lost"
    for name, labels in (("parcel_lost", {}), ("No good", {}), ("fine", {"tenant": "x"})):
        with pytest.raises(InvalidInput):
            inside.consent.count(name, **labels)
