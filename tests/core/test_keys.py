import pytest

from flask_consent import SetupError, Subject, WrongKey
from flask_consent.core.db import schema
from tests.helpers.site import SECRET

NEW = "the next key, as long and as varied as the last: 7q1z"


@pytest.fixture
def sealed(site):
    with site.transaction() as consent:
        consent.grant(1, "newsletter", metadata={"note": "sealed"})
    return site


def opens(site):
    return site.history(1)[0].metadata == {"note": "sealed"}


def test_nothing_that_identifies_is_stored_in_the_clear(site):
    client = {"REMOTE_ADDR": "203.0.113.77", "HTTP_USER_AGENT": "TellingBrowser/1"}
    with site.app.test_request_context(environ_base=client):
        for who in (Subject.email("ana@example.org"), Subject.phone("+212612345678")):
            site.consent.grant(who, "newsletter", metadata={"form": "paper-form-42"})
        site.db.session.commit()
    dump = repr([site.sql(table.select()) for table in schema.metadata.tables.values()])
    for value in ("203.0.113", "TellingBrowser", "paper-form-42", "ana@", "612345678"):
        assert value not in dump
    (record,) = site.history(Subject.email("Ana@Example.org "))
    assert (record.ip, record.user_agent) == ("203.0.113.77", "TellingBrowser/1")


def test_a_wrong_key_is_named_and_changes_nothing(sealed, make_site):
    keyring = sealed.sql("SELECT * FROM consent_keyring")
    other = make_site(SECRET_KEY=NEW)
    with pytest.raises(WrongKey, match="SECRET_KEY_FALLBACKS"), other.transaction() as consent:
        consent.has_consent(1, "newsletter")
    assert "No configured key opens" in other.cli("check").output
    assert sealed.sql("SELECT * FROM consent_keyring") == keyring


def test_with_a_wrong_key_guards_stay_shut_and_other_routes_work(sealed, make_site):
    client = make_site(SECRET_KEY=NEW, TESTING=False).app.test_client()
    assert client.get("/profile").status_code == 500
    assert client.get("/").status_code == 200


def test_a_lost_keyring_is_not_replaced_by_a_fresh_one(sealed, make_site):
    sealed.sql("DELETE FROM consent_keyring")
    with pytest.raises(WrongKey, match="backup"):
        make_site().history(1)


@pytest.mark.parametrize(
    ("both", "new"),
    [
        ({"SECRET_KEY": NEW, "SECRET_KEY_FALLBACKS": [SECRET]}, {"SECRET_KEY": NEW}),
        ({"CONSENT_KEYS": [NEW, SECRET]}, {"CONSENT_KEYS": NEW}),
    ],
)
def test_rotation(sealed, make_site, both, new):
    during = make_site(**both)
    assert opens(during)
    assert opens(make_site()), "an old worker can still start"
    assert opens(make_site(**new)), "dropping the old key too early loses nothing"
    assert "1 older key can still open it" in during.cli("keys").output

    assert "would stop" in during.cli("keys", "rotate", "--dry-run").output
    assert opens(make_site())
    assert "1 older key stopped" in during.cli("keys", "rotate").output
    with pytest.raises(WrongKey):
        opens(make_site())
    assert make_site(**new).cli("verify").exit_code == 0


def test_no_key_at_all_is_named(make_site):
    with pytest.raises(SetupError, match="Set SECRET_KEY"):
        make_site(SECRET_KEY=None).history(1)


def test_the_chain_verifies_after_a_subjects_key_is_destroyed(sealed):
    sealed.sql("UPDATE consent_subjects SET wrapped_key = NULL, ref = NULL")
    assert "The ledger verifies" in sealed.cli("verify").output
