"""One worker, while what it depends on is broken and then mended."""

from datetime import timedelta

import pytest
import sqlalchemy as sa
from werkzeug import Request, Response

from flask_consent import testing
from tests.helpers.databases import sqlite_only
from tests.helpers.servers import Mailbox, http_server
from tests.helpers.site import SECRET

DECISIONS = "/consent/api/me/consents"
READ_ONLY = {
    "sqlite": "PRAGMA query_only = ON",
    "postgresql": "SET SESSION CHARACTERISTICS AS TRANSACTION READ ONLY",
    "mysql": "SET SESSION TRANSACTION READ ONLY",
}


def break_with(site, statement):
    """Returns what mends it."""

    def on_connect(connection, record):
        connection.cursor().execute(statement)
        connection.commit()

    def mend():
        sa.event.remove(site.engine, "connect", on_connect)
        site.engine.dispose()

    site.engine.dispose()
    sa.event.listen(site.engine, "connect", on_connect)
    return mend


def test_a_read_only_database_acknowledges_nothing_and_keeps_the_guard_as_it_was(make_site):
    site = make_site(PROPAGATE_EXCEPTIONS=False)
    member, stranger = site.logged_in(), site.logged_in()
    testing.grant(member, "profile_data")
    with site.app.app_context():
        ticked = testing.ticked("profile_data")
    site.app.config["WTF_CSRF_ENABLED"] = False
    mend = break_with(site, READ_ONLY[site.engine.name])
    refused = member.post(f"{DECISIONS}/profile_data/withdraw", json={})
    assert (refused.status_code, refused.mimetype) == (503, "application/problem+json")
    assert member.post("/consent/cookies", data={"answer": "reject"}).status_code == 503
    assert stranger.post("/profile", data=ticked).status_code == 500
    assert (member.get("/profile").status_code, len(site.saved)) == (200, 1)
    assert site.logged_in(member.user_id).get("/").status_code == 200
    mend()
    testing.withdraw(member, "profile_data")
    assert (member.get("/profile").status_code, site.cli("verify").exit_code) == (302, 0)


@sqlite_only
def test_a_full_database_keeps_what_it_acknowledged(site):
    client = site.logged_in()
    testing.grant(client, "photos")
    mend = break_with(site, f"PRAGMA max_page_count = {site.sql('PRAGMA page_count')[0][0] + 20}")

    def refuse(n):
        body = {"key": "profile_data", "granted": False, "metadata": {"n": n, "pad": "x" * 9000}}
        return client.post(DECISIONS, json=body).status_code

    statuses = [refuse(n) for n in range(20)]
    assert (set(statuses), client.get("/profile").status_code) == ({201, 503}, 302)
    mend()
    assert refuse(20) == 201
    stored = [one.metadata["n"] for one in site.history(client.user_id, "profile_data")]
    assert stored == [*(n for n in range(20) if statuses[n] == 201), 20]
    assert site.cli("verify").exit_code == 0


def test_mail_and_webhooks_wait_for_their_receivers(clock, make_site):
    mailbox, hooks, is_up = Mailbox(), [], False

    @Request.application
    def receiver(request):
        hooks.extend([request.json["type"]] if is_up else [])
        return Response(status=204 if is_up else 502)

    with http_server(receiver) as url:
        site = make_site(CONSENT_WEBHOOKS={url: "whsec_" + "a" * 32}, **mailbox.config)
        client = site.logged_in(site.add_user(email="ana@example.org"))
        testing.grant(client, "newsletter")
        testing.withdraw(client, "newsletter")
        site.run_jobs()
        assert (hooks, site.count()) == ([], 2)
        is_up = True
        with mailbox.running():
            for _ in range(2):
                clock.shift(timedelta(hours=1))
                site.run_jobs()
    assert (sorted(hooks), len(mailbox.messages)) == (["consent.granted", "consent.withdrawn"], 1)


def test_a_worker_with_the_wrong_key_serves_nothing_until_it_has_the_right_one(site, make_site):
    member = site.logged_in()
    testing.grant(member, "profile_data")
    wrong = make_site(CONSENT_KEYS=["another key"], PROPAGATE_EXCEPTIONS=False)
    client = wrong.logged_in(member.user_id)
    assert client.get("/profile").status_code == 500
    assert client.post(f"{DECISIONS}/profile_data/withdraw", json={}).status_code == 500
    wrong.app.config["CONSENT_KEYS"] = [SECRET]
    assert (client.get("/profile").status_code, site.count()) == (200, 1)


@pytest.mark.parametrize("step", [timedelta(seconds=1), timedelta(hours=2)])
def test_when_the_clock_steps_back_the_last_decision_still_stands(clock, site, step):
    user = site.logged_in().user_id
    clock.shift(timedelta(days=1))
    for n in range(6):
        client = site.logged_in(user)
        (testing.withdraw if n % 2 else testing.grant)(client, "profile_data")
        clock.shift(-step)
        assert site.logged_in(user).get("/profile").status_code == (302 if n % 2 else 200)
    assert (site.count(), site.cli("verify").exit_code) == (6, 0)
