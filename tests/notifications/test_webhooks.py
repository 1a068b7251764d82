import threading

import pytest
from flask import Flask
from standardwebhooks.webhooks import Webhook
from werkzeug import Request, Response

from flask_consent import Consent, SetupError, Subject, testing
from tests.helpers.databases import sqlite_only
from tests.helpers.servers import http_server, until

OLD, NEW = (f"whsec_{letter * 32}" for letter in "ab")


class Receiver:
    def __init__(self):
        self.deliveries, self.status, self.may_answer = [], 204, threading.Event()
        self.may_answer.set()

    @Request.application
    def app(self, request):
        self.deliveries.append((request.get_data(), dict(request.headers)))
        self.may_answer.wait(30)
        return Response(status=self.status, headers={"Location": "/elsewhere"})


@pytest.fixture
def receiver():
    found = Receiver()
    with http_server(found.app) as url:
        found.config = {"CONSENT_WEBHOOKS": {f"{url}/secret-path": [NEW, OLD]}}
        yield found
        found.may_answer.set()


def test_the_standard_library_verifies_each_delivery(make_site, receiver):
    site = make_site(**receiver.config)
    with site.transaction() as consent:
        consent.grant(7, "newsletter", metadata={"private": "x"})
        consent.withdraw(7, "newsletter")
        consent.grant(Subject.visitor("v"), "cookies.analytics")
        consent.unlink(7)
    site.run_jobs()
    for secret in (OLD, NEW):
        events = [Webhook(secret).verify(*delivery) for delivery in receiver.deliveries]
    told = {(one["type"], one["data"]["sequence"], one["data"]["subject"]["id"]) for one in events}
    assert told == {("consent.granted", 1, "7"), ("consent.withdrawn", 2, "7")}
    assert "private" not in repr(events)


def test_an_erasure_is_told_although_the_subjects_key_is_gone(make_site, receiver):
    site = make_site(**receiver.config)
    with site.transaction() as consent:
        consent.erase(Subject.email("ana@example.org"))
    assert "ana@" not in str(site.sql("SELECT payload FROM consent_jobs"))
    site.run_jobs()
    (event,) = (Webhook(NEW).verify(*delivery) for delivery in receiver.deliveries)
    assert (event["type"], event["data"]["subject"]["id"]) == ("subject.erased", "ana@example.org")


@sqlite_only
@pytest.mark.parametrize(("status", "deliveries"), [(500, 2), (302, 2), (410, 1)])
def test_only_a_2xx_succeeds_and_a_retry_keeps_its_id(
    make_site, receiver, clock, status, deliveries
):
    site, receiver.status = make_site(**receiver.config), status
    with site.transaction() as consent:
        consent.grant(7, "newsletter")
    site.run_jobs()
    listing = site.cli("jobs").output
    assert (f"127.0.0.1 answered {status}" in listing, "secret-path" in listing) == (True, False)
    receiver.status = 200
    clock.shift(5)
    site.run_jobs()
    ids = [headers["Webhook-Id"] for _, headers in receiver.deliveries]
    assert ids == [ids[0]] * deliveries


def test_a_receiver_that_hangs_delays_no_request(make_site, receiver):
    site = make_site(**receiver.config, CONSENT_BACKGROUND_JOBS=True)
    receiver.may_answer.clear()
    client = site.logged_in()
    testing.grant(client, "profile_data")
    until(lambda: receiver.deliveries)
    for _ in range(4):  # more than there are threads
        testing.withdraw(client, "profile_data")
        testing.grant(client, "profile_data")
        assert client.get("/profile").status_code == 200
    assert site.sql(
        "SELECT count(*) FROM consent_jobs WHERE name = 'webhook' AND error IS NULL"
    ) == [(9,)]
    receiver.may_answer.set()
    until(lambda: len(receiver.deliveries) == 9)


@pytest.mark.parametrize(
    "hooks", [["https://a.example"], {"a.example": NEW}, {"https://a.example": "hunter2"}]
)
def test_a_bad_setting_is_named_and_not_quoted(hooks):
    app = Flask(__name__)
    app.config["CONSENT_WEBHOOKS"] = hooks
    with pytest.raises(SetupError, match="CONSENT_WEBHOOKS") as raised:
        Consent(app)
    assert "hunter2" not in str(raised.value)
