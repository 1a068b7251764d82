import pytest
from flask import Blueprint
from flask.views import MethodView
from flask_login import login_required

from flask_consent import require_capability, require_consent
from tests.support.databases import sqlite_only
from tests.support.site import CATALOG


def test_init_writes_a_catalog_that_publishes_in_two_languages(make_site):
    site = make_site(None)
    assert "catalog.toml" in site.cli("init").output
    assert site.cli("check").output.endswith("No problems found.\n")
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
def test_check_finds_a_misspelt_key_wherever_it_is(site):
    @site.app.get("/a")
    @login_required
    @require_consent("photos")
    @require_consent("terms", "newsleter")
    def plain():
        return ""

    class Gallery(MethodView):
        @require_consent("fotos")
        def get(self):
            return ""

    site.app.add_url_rule("/b", view_func=Gallery.as_view("gallery"))
    area = Blueprint("area", __name__)
    site.consent.protect(area, "profile-data")
    site.app.register_blueprint(area)

    result = site.cli("check")
    assert result.exit_code == 1
    assert [line for line in result.output.splitlines() if not line.startswith("note")] == [
        "error: plain: The catalog has no key 'newsleter'. Did you mean 'newsletter'?",
        "error: gallery: The catalog has no key 'fotos'. Did you mean 'photos'?",
        "error: protect(area): The catalog has no key 'profile-data'. Did you mean 'profile_data'?",
        "Error: Found 3 problems.",
    ]
    assert site.count("consent_keys") == 0


@sqlite_only
def test_check_finds_a_guard_above_its_route_and_one_on_a_retired_key(site):
    @require_consent("photos")
    @site.app.get("/open")
    def wide_open():
        return ""

    with site.transaction() as consent:
        consent.retire("profile_data")
    output = site.cli("check").output
    assert "wide_open is not guarded" in output
    assert "'profile_data' is retired" in output


@sqlite_only
@pytest.mark.parametrize("config", [{"SECRET_KEY": "dev"}, {"CONSENT_KEYS": ["a" * 64]}])
def test_check_finds_a_weak_key(make_site, config):
    result = make_site(**config).cli("check")
    assert (result.exit_code, "is weak" in result.output) == (1, True)


@sqlite_only
def test_a_generated_key_passes_and_a_misspelt_setting_is_noted(site, make_site):
    key = site.cli("keys", "generate").output.strip()
    result = make_site(CONSENT_KEYS=[key], CONSENT_CATALOGUE="x").cli("check")
    assert (result.exit_code, "Did you mean 'CONSENT_CATALOG'" in result.output) == (0, True)


@sqlite_only
@pytest.mark.parametrize("command", ["upgrade", "sync", "verify", "keys"])
def test_an_unreachable_database_is_one_line(make_site, command):
    site = make_site(create=False, SQLALCHEMY_DATABASE_URI="sqlite:////no/such/folder/db")
    result = site.cli(command)
    assert result.exit_code == 1
    assert result.output == "Error: The database says: unable to open database file\n"


@sqlite_only
@pytest.mark.parametrize(
    ("source", "problem"),
    [
        (None, "there is no template 'site.html'"),
        ("{% block body %}{% endblock %}", "no block named `content`"),
        (
            "{% block content %}{{ consent_checkbox('fotos') }}{% endblock %}",
            "Did you mean 'photos'",
        ),
    ],
)
def test_check_finds_mistakes_in_templates(make_site, tmp_path, source, problem):
    (tmp_path / "templates").mkdir()
    if source:
        (tmp_path / "templates" / "site.html").write_text(source)
    result = make_site(CONSENT_BASE_TEMPLATE="site.html").cli("check")
    assert (result.exit_code, problem in result.output) == (1, True)


@sqlite_only
def test_check_foresees_that_sync_will_retire_a_guarded_key(site):
    site.cli("sync")
    site.write_catalog(CATALOG.replace("[purposes.profile_data]", "[purposes.renamed]"))
    assert "'profile_data' is retired, so everyone is refused" in site.cli("check").output


@pytest.mark.parametrize("command", [["retention", "--dry-run"], ["export", "1"], ["verify"]])
def test_a_mistyped_tenant_is_named_and_not_created(site, command):
    assert "no tenant 'typo'" in site.cli(*command, "--tenant", "typo").output
    assert site.sql("SELECT tenant FROM consent_catalogs WHERE tenant = 'typo'") == []


def test_check_finds_a_capability_that_is_placed_above_its_route(site):
    @require_capability("x")
    @site.app.get("/open")
    def left_open(): ...

    assert "left_open is not guarded" in site.cli("check").output
