import pytest

from flask_consent import testing
from tests.helpers.databases import sqlite_only
from tests.helpers.shop import dump
from tests.helpers.site import CATALOG, SECRET


def test_init_writes_a_catalog_that_publishes_in_two_languages(make_site):
    site = make_site(None)
    assert "catalog.toml" in site.cli("init").output
    assert site.cli("check").output.splitlines()[-1].startswith("No errors")
    purposes = site.app.test_client().get("/consent/api/purposes").json["items"]
    starters = (
        "terms privacy_policy profile_data newsletter marketing communications analytics"
        " social_login location biometrics ai_assistant submission analysis data_retention"
        " photo_publication data_sharing employer_reports government_reports"
        " anonymous_statistics technical_cookies"
    )
    assert set(starters.split()) <= {one["key"] for one in purposes}
    assert all({"en", "es"} <= set(one["languages"]) for one in purposes)

    again = site.cli("init")
    assert (again.exit_code, "exists already" in again.output) == (1, True)


@sqlite_only
@pytest.mark.parametrize("command", ["upgrade", "sync", "verify", "keys"])
def test_an_unreachable_database_is_one_line(make_site, command):
    site = make_site(create=False, SQLALCHEMY_DATABASE_URI="sqlite:////no/such/folder/db")
    result = site.cli(command)
    assert result.exit_code == 1
    assert result.output == "Error: The database says: unable to open database file\n"


@pytest.mark.parametrize("command", [["retention", "--dry-run"], ["export", "1"], ["verify"]])
def test_a_mistyped_tenant_is_named_and_not_created(site, command):
    assert "no tenant 'typo'" in site.cli(*command, "--tenant", "typo").output
    assert site.sql("SELECT tenant FROM consent_catalogs WHERE tenant = 'typo'") == []


LOOKING = [
    ["check"],
    ["sync", "--dry-run"],
    ["retention", "--dry-run"],
    ["erase", "1", "--dry-run"],
    ["import", "rows.csv", "--dry-run"],
    ["erasures", "replay", "none.txt", "--dry-run"],
    ["keys", "rotate", "--dry-run"],
]


@pytest.mark.parametrize("was_used", [False, True])
def test_check_and_dry_runs_change_nothing_even_as_a_first_use(
    make_site, tmp_path, monkeypatch, was_used
):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "templates").mkdir()
    (tmp_path / "templates/site.html").write_text(
        "{% block content %}{% endblock %}{{ consent_banner() }}"
    )
    (tmp_path / "rows.csv").write_text("user_id,key,granted,at\n1,photos,yes,2024-01-31\n")
    (tmp_path / "none.txt").write_text("")
    old = make_site()
    user = old.add_user()
    if was_used:
        testing.grant(old.logged_in(user), "photos")
    before = dump(old)
    for command in LOOKING:
        site = make_site(
            CATALOG.replace("Publish my photos.", "A draft."),
            CONSENT_BASE_TEMPLATE="site.html",
            CONSENT_KEYS=[SECRET[::-1], SECRET],
        )
        site.consent.personal_data(subject="id", fields={"name": "photos"})(site.User)
        result = site.cli(*command)
        assert (result.exit_code, "could not be tried" in result.output) == (0, False), (
            result.output
        )
        assert dump(site) == before, command
    assert "A draft." in site.app.test_client().get("/consent/api/purposes/photos").text


@sqlite_only
@pytest.mark.parametrize(
    ("arguments", "advice"),
    [
        (["Ana@example.org"], "Users with this address, by id: 1."),
        (["ana@example.org", "--kind", "email"], "Users with this address, by id: 1."),
        (["eve@example.org"], "add --kind email"),
        (["+212612345678"], "--kind phone"),
    ],
)
def test_an_address_in_place_of_an_id_gets_advice(site, arguments, advice):
    site.add_user(email="ana@example.org")
    result = site.cli("export", *arguments)
    assert (result.exit_code, advice in result.output) == (1, True), result.output
