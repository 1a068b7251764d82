"""The file over time: deploys, old workers, reverts and mistakes."""

import pytest

from flask_consent import CatalogError
from tests.helpers.site import CATALOG

CHANGED = CATALOG.replace("Keep my profile.", "Keep and share my profile.")


def version(site, key="profile_data"):
    with site.transaction() as consent:
        return consent.status(1)[key].current_version


def test_an_old_worker_undoes_nothing_and_sync_publishes_a_revert(make_site, caplog):
    assert version(make_site(CATALOG)) == "1"
    assert version(make_site(CHANGED)) == "2"
    old = make_site(CATALOG)
    assert version(old) == "2"
    assert "If that is a revert" in caplog.text
    assert old.cli("sync").output == "profile_data: version 3, asks again\n"
    assert old.cli("sync").output == "Nothing to publish.\n"
    assert version(make_site(CHANGED)) == "3"


def test_a_revert_to_an_earlier_label_is_a_new_version(make_site):
    second = CATALOG.replace('version = "1"', 'version = "2"').replace("Email me", "Send me")
    version(make_site(CATALOG))
    with make_site(second).transaction() as consent:
        consent.grant(1, "newsletter")
    site = make_site(CATALOG)
    assert site.cli("sync").output == "newsletter: version 1, asks again\n"
    with site.transaction() as consent:
        assert not consent.has_consent(1, "newsletter")
        consent.grant(1, "newsletter", version="1")
        assert consent.has_consent(1, "newsletter")


def test_an_unchanged_file_never_overrides_python(site):
    with site.transaction() as consent:
        consent.publish("profile_data", title="Profile", text="From Python.")
        consent.publish("extra", title="Extra", text="Only in Python.")
    assert site.cli("sync").output == "Nothing to publish.\n"
    site.write_catalog(
        CATALOG.replace(
            'text = "Keep my profile."', 'text = { en = "Keep my profile.", de = "Ja." }'
        )
    )
    assert site.cli("sync").output == "profile_data: de added to version 1\n"
    assert version(site) == "2"


def test_an_edit_under_a_used_label_publishes_nothing_and_the_old_text_serves(make_site, caplog):
    version(make_site(CATALOG))
    site = make_site(CHANGED.replace("Email me", "Send me"))
    assert version(site) == "1"
    assert "Email me" in site.app.test_client().get("/consent/api/purposes/newsletter").json["text"]
    assert "'newsletter' under version '1'" in caplog.text
    for command in ("sync", "check"):
        result = site.cli(command)
        assert result.exit_code == 1
        assert "[purposes.newsletter]" in result.output


def test_a_file_that_never_published_opens_no_guard(make_site):
    site = make_site(CATALOG + "oops", TESTING=False)
    site.consent.protect(site.app)
    assert site.app.test_client().get("/").status_code == 500
    with pytest.raises(CatalogError, match="not valid TOML"):
        version(site)
    assert site.count("consent_keys") == 0
    site.write_catalog(CATALOG)
    assert site.app.test_client().get("/").status_code == 302, "it recovers without a restart"


def test_only_sync_retires_a_key_that_left_the_file(make_site):
    with make_site(CATALOG).transaction() as consent:
        consent.grant(1, "photos")
    site = make_site(CATALOG.replace("[purposes.photos]", "[purposes.pictures]"))
    assert version(site, "photos") == "1"
    assert "photos: retired" in site.cli("sync", "--dry-run").output
    assert version(site, "photos") == "1"
    assert site.cli("sync").output == "photos: retired\n"
    assert version(make_site(CATALOG), "photos") is None
    assert "photos: in use again" in site.cli("sync").output


def test_settings_change_without_a_version(make_site):
    version(make_site(CATALOG))
    site = make_site(
        CATALOG.replace("required = true", "").replace("expires_days = 30", "retired = true")
    )
    with site.transaction() as consent:
        assert consent.standing(1) == "active"
        assert "photos" not in consent.status(1)
    assert site.count("consent_versions") == 9


def test_a_date_that_changes_after_publication_is_remarked_on(site):
    site.cli("sync")
    site.write_catalog(
        CATALOG.replace("required = true", "required = true\neffective_from = 2099-01-01")
    )
    assert "effective_from was fixed when version 1.0" in site.cli("sync").output


def test_consent_version_labels_what_has_no_label_and_asks_again(make_site):
    with make_site(CONSENT_VERSION="1.0.0").transaction() as consent:
        keys = ("profile_data", "newsletter", "cookies.analytics")
        assert [consent.grant(1, key).version for key in keys] == ["1.0.0", "1", "1"]
    with make_site(CONSENT_VERSION="2.0.0").transaction() as consent:
        assert [consent.needs_reconsent(1, key) for key in keys] == [True, False, False]


def test_a_worker_without_the_file_changes_nothing(make_site):
    version(make_site(CATALOG))
    site = make_site(None)
    assert version(site, "cookies.analytics") == "1"
    assert "flask consent init" in site.cli("sync").output


def test_an_empty_file_retires_nothing(site):
    site.cli("sync")
    site.write_catalog("\n")
    assert "is empty" in site.cli("sync").output
    assert version(site, "terms") == "1.0"
