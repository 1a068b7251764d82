import pytest
from flask import request

from flask_consent import SetupError, Subject, testing
from flask_consent.core.db import schema


@pytest.fixture
def site(site):
    site.consent.tenant_loader(lambda: request.headers.get("Tenant"))
    return site


def test_decisions_and_catalogs_stay_in_their_tenant(site):
    contact = Subject.email("ana@example.org")
    user_id = site.add_user()
    with site.transaction() as consent:
        with consent.tenant("es"):
            consent.grant(user_id, "newsletter")
            consent.grant(contact, "newsletter")
        with consent.tenant("ES"):
            consent.publish("newsletter", title="N", text="Other", version="2")
            assert not consent.has_consent(user_id, "newsletter")
            assert consent.history(contact) == []
            condition = consent.consented("newsletter", site.User.id)
            assert site.db.session.query(site.User).filter(condition).count() == 0
        with consent.tenant("es"):
            assert consent.status(user_id)["newsletter"].state == "granted"

    for table in schema.metadata.tables.values():
        if table is not schema.keyring:
            assert {row.tenant for row in site.sql(table.select())} <= {"es", "ES"}
    assert "[es] Checked 2 records" in site.cli("verify").output
    assert "[es]" not in site.cli("verify", "--tenant", "ES").output
    assert "no tenant 'fr'" in site.cli("verify", "--tenant", "fr").output


def test_a_request_works_in_the_loaders_tenant(site):
    client = site.app.test_client()
    client.environ_base["HTTP_TENANT"] = "es"
    testing.grant(client, "profile_data", "cookies.analytics")
    assert client.get("/profile").status_code == 200
    assert client.get("/has/cookies.analytics").json["has"]

    client.environ_base["HTTP_TENANT"] = "ma"
    assert client.get("/profile").status_code == 302
    assert not client.get("/has/cookies.analytics").json["has"]


def test_with_a_loader_and_no_tenant_calls_raise(site):
    with pytest.raises(SetupError, match=r"consent\.tenant\(name\)"):
        site.history(1)
    with pytest.raises(SetupError, match="tenant_loader"):
        site.app.test_client().get("/profile")


def test_sync_publishes_to_every_tenant(site):
    assert "--tenant" in site.cli("sync").output
    for tenant in ("es", "ma"):
        site.cli("sync", "--tenant", tenant)
    site.write_catalog((site.folder / "catalog.toml").read_text().replace("my profile", "it all"))
    assert site.cli("sync").output.splitlines() == [
        "[es] profile_data: version 2, asks again",
        "[ma] profile_data: version 2, asks again",
    ]


def test_deleting_a_user_unlinks_them_in_every_tenant(site):
    user_id = site.add_user()
    with site.transaction() as consent:
        for tenant in ("es", "ma"):
            with consent.tenant(tenant):
                consent.grant(user_id, "newsletter")
        site.db.session.delete(site.db.session.get(site.User, user_id))
    assert site.sql("SELECT ref FROM consent_subjects") == [(None,), (None,)]
