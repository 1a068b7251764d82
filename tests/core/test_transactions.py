import pytest
from flask import Flask
from flask_sqlalchemy import SQLAlchemy

from flask_consent import Consent, SetupError, signals
from tests.helpers.databases import sqlite_only
from tests.helpers.signals import heard
from tests.helpers.site import SECRET


def test_an_account_and_its_consent_land_together_or_not_at_all(inside):
    for finish, expected in ((inside.db.session.rollback, 0), (inside.db.session.commit, 1)):
        user = inside.User()
        inside.consent.grant(user, "newsletter")
        assert inside.consent.has_consent(user, "newsletter")
        finish()
        assert (inside.count("users"), inside.count()) == (expected, expected)
    assert inside.cli("verify").exit_code == 0


@sqlite_only
def test_a_first_use_that_is_rolled_back_leaves_nothing_cached(make_site):
    site = make_site(create=False)
    with site.app.app_context():
        site.consent.grant(1, "newsletter")
        site.db.session.rollback()
        site.consent.grant(2, "newsletter")
        site.db.session.commit()
    assert "1 record of 1 subject" in make_site().cli("verify").output


def test_a_publication_that_is_rolled_back_is_forgotten(inside):
    inside.consent.grant(1, "newsletter")
    inside.db.session.commit()
    inside.consent.publish("newsletter", title="N", text="Other", version="2")
    assert not inside.consent.has_consent(1, "newsletter")
    inside.db.session.rollback()
    assert inside.consent.has_consent(1, "newsletter")


def test_signals_wait_for_the_commit_and_skip_what_was_rolled_back(inside):
    session, consent = inside.db.session, inside.consent
    with heard(signals.consent_granted, signals.consent_refused, signals.consent_withdrawn) as sent:
        consent.grant(1, "photos")
        session.rollback()
        granted = consent.grant(1, "newsletter")
        with session.begin_nested():
            consent.refuse(1, "photos")
        savepoint = session.begin_nested()
        consent.grant(1, "profile_data")
        savepoint.rollback()
        consent.withdraw(1, "newsletter")
        assert sent == []
        session.commit()
    assert [name for name, _ in sent] == ["consent-granted", "consent-refused", "consent-withdrawn"]
    details = sent[0][1]
    assert (details["record"], details["subject"].id, details["tenant"]) == (granted, 1, "default")


def test_a_receiver_can_use_the_session_and_its_failure_undoes_nothing(inside, caplog):
    def write(app, **details):
        inside.db.session.add(inside.User(name="by the receiver"))
        inside.db.session.commit()
        raise RuntimeError("boom")

    with signals.consent_granted.connected_to(write), inside.db.session.begin():
        inside.consent.grant(7, "newsletter")
    assert (inside.count("users"), inside.count()) == (1, 1)
    assert "boom" in caplog.text


@pytest.mark.parametrize(("status", "logged"), [(200, True), (400, False)])
def test_a_forgotten_commit_is_logged(site, caplog, status, logged):
    @site.app.get("/forgetful")
    def forgetful():
        site.consent.grant(1, "newsletter")
        return "", status

    site.app.test_client().get("/forgetful")
    assert ("newsletter granted. Call db.session.commit()" in caplog.text) is logged
    assert site.count() == 0


def test_a_check_neither_opens_a_transaction_nor_flushes(inside):
    inside.consent.has_consent(1, "newsletter")
    assert not inside.db.session().in_transaction()
    inside.db.session.add(user := inside.User())
    inside.consent.has_consent(1, "newsletter")
    assert user.id is None


def bare_app(folder):
    app = Flask(__name__, root_path=str(folder), instance_path=str(folder / "instance"))
    app.secret_key = SECRET
    return app


def test_without_a_host_database_each_call_commits_to_a_file_of_ours(tmp_path):
    for first in (True, False):
        app = bare_app(tmp_path)
        consent = Consent(app)
        with app.app_context():
            if first:
                consent.publish("news", title="News", text="Yes.")
                consent.grant("ana", "news")
            assert consent.has_consent("ana", "news")
        app.extensions["consent"].own_engine.dispose()
    assert (tmp_path / "instance" / "consent.sqlite").exists()


def test_the_hosts_database_is_found_when_it_is_set_up_later_and_in_memory(tmp_path):
    app = bare_app(tmp_path)
    consent = Consent(app)
    app.config["SQLALCHEMY_DATABASE_URI"] = "sqlite://"
    db = SQLAlchemy(app)
    with app.app_context():
        consent.grant(1, "cookies.analytics")
        assert app.test_client().get("/consent/api/purposes").status_code == 200
        db.session.commit()
        assert db.session.scalar(db.text("SELECT count(*) FROM consent_records")) == 1
        db.session.close()
        db.engine.dispose()


def test_an_app_without_the_extension_is_named(tmp_path):
    with bare_app(tmp_path).app_context(), pytest.raises(SetupError, match="init_app"):
        Consent().has_consent(1, "news")


@pytest.mark.parametrize("rolls_back", [True, False])
def test_a_script_that_forgets_its_commit_is_told(site, caplog, rolls_back):
    with site.app.app_context():
        site.consent.grant(1, "newsletter")
        if rolls_back:
            site.db.session.rollback()
    assert ("left uncommitted" in caplog.text) is not rolls_back
