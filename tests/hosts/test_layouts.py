"""Our pages in the app's layout, and beside Flask-BabelPlus."""

import subprocess
import sys

import flask_babelplus
import pytest
from flask import g
from flask_wtf import FlaskForm
from wtforms import StringField, validators

from tests.helpers.forms import soup, words
from tests.helpers.servers import ROOT


@pytest.fixture
def database(tmp_path):
    return f"sqlite:///{tmp_path / 'site.sqlite'}"


@pytest.fixture
def with_layout(make_site, tmp_path):
    def make(layout, **others):
        (tmp_path / "templates" / "consent").mkdir(parents=True)
        for name, source in {"site": layout, **others}.items():
            (tmp_path / "templates" / f"{name}.html").write_text(source)
        return make_site(CONSENT_BASE_TEMPLATE="site.html")

    return make


def test_the_layout_and_our_page_each_keep_their_variables(with_layout):
    site = with_layout(
        '{% extends "outer.html" %}{% block main %}{% block content %}{% endblock %}{% endblock %}',
        outer="{% set overview = 'set' %}<title>{% block title %}{% endblock %}</title>"
        "<nav>{{ ui }} {{ say }} {{ controller }} {{ overview }} {{ message is defined }}</nav>"
        "{% block main %}{% endblock %}<footer>{{ self.title() }}</footer>",
    )
    site.app.context_processor(lambda: {"ui": "dark", "controller": "shop"})
    site.app.jinja_env.globals["say"] = "hello"
    client = site.logged_in()
    for path, title in [("/consent/", "Privacy centre"), ("/consent/documents/x", "That did not")]:
        page = soup(client.get(path))
        assert page.nav.text == "dark hello shop set False"
        assert page.h1.text.startswith(title)
        assert page.title.text == page.select("footer")[-1].text == page.h1.text


def test_a_layout_can_take_its_title_from_a_variable(with_layout):
    site = with_layout(
        '{% extends "outer.html" %}{% set title = self.title() %}',
        outer="<title>{{ title }} - Blog</title>{% block content %}{% endblock %}",
    )
    assert soup(site.logged_in().get("/consent/")).title.text == "Privacy centre - Blog"


def test_a_layout_may_use_our_helpers_and_an_override_the_layouts(with_layout):
    site = with_layout(
        "{% macro note(text) %}[{{ text }}]{% endmacro %}{{ ui.language() }} {{ say('Home') }}"
        " {% block aside %}Menu {{ message }}{% endblock %} {% block content %}{% endblock %}",
        **{
            "consent/error": '{% extends "consent/page.html" %}'
            "{% block aside %}{{ super() }}{{ note(message[:5]) }}{% endblock %}"
        },
    )
    page = site.app.test_client().get("/consent/documents/x")
    assert words(page).startswith("en Home Menu [There]")


def test_check_fails_where_the_layout_cannot_be_rendered(with_layout):
    result = with_layout("{{ form.hidden_tag() }}{% block content %}{% endblock %}").cli("check")
    assert result.exit_code == 1
    assert "cannot be rendered in site.html. UndefinedError: 'form' is undefined" in result.output


def test_check_runs_the_hooks_that_a_layout_needs(with_layout):
    site = with_layout("{{ g.shop.upper() }}{% block content %}{% endblock %}")
    site.app.before_request(lambda: setattr(g, "shop", "ours"))
    result = site.cli("check")
    assert (result.exit_code, "site.html" in result.output) == (0, False)


def with_babelplus(site):
    babel = flask_babelplus.Babel(site.app)
    babel.localeselector(lambda: "es")

    class Form(FlaskForm):
        name = StringField(validators=[validators.DataRequired()])

    @site.app.post("/form")
    def form():
        (sent := Form(meta={"csrf": False})).validate()
        return sent.errors

    return site


def test_beside_babelplus_our_pages_follow_its_locale_and_the_apps_forms_work(site):
    client = with_babelplus(site).app.test_client()
    assert "Centro de privacidad" in client.get("/consent/").text
    assert client.post("/form").json == {"name": ["This field is required."]}
    result = site.cli("check")
    assert (result.exit_code, "note: The app uses Flask-BabelPlus" in result.output) == (0, True)


def test_check_fails_where_the_app_insists_on_the_clash(make_site):
    result = with_babelplus(make_site(WTF_I18N_ENABLED=True)).cli("check")
    assert (result.exit_code, "uninstall Flask-Babel" in result.output) == (1, True)


WITHOUT_FLASK_BABEL = """
import sys
sys.modules["flask_babel"] = None
import flask, flask_babelplus, flask_consent
app = flask.Flask("host", instance_path=sys.argv[1])
app.secret_key = "secret"
flask_babelplus.Babel(app, default_locale="de")
flask_consent.Consent(app)
print(app.test_client().get("/consent/cookies").text, "WTF_I18N_ENABLED" in app.config)
"""


def test_our_pages_work_without_flask_babel(tmp_path):
    command = [sys.executable, "-c", WITHOUT_FLASK_BABEL, tmp_path]
    output = subprocess.check_output(command, cwd=ROOT, text=True)
    assert '<html lang="de"' in output
    assert output.split()[-1] == "False"
