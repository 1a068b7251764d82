import pytest
from flask import render_template_string, request
from flask_login import current_user
from flask_wtf import FlaskForm
from wtforms import StringField

from flask_consent import ConsentField, require_consent, testing
from tests.helpers.databases import sqlite_only
from tests.helpers.forms import soup, submit, words
from tests.helpers.site import CATALOG

pytestmark = sqlite_only

SIGN_UP = """<form method="post"><input name="name" value="Ana">
{{ consent_checkbox("terms", required=True) }}{{ consent_checkbox("newsletter") }}
{{ consent_checkbox("notice") }}<button>Join</button></form>"""


def add_sign_up(site):
    @site.app.route("/join", methods=["GET", "POST"])
    def join():
        if request.method == "GET":
            return render_template_string(SIGN_UP)
        site.db.session.add(user := site.User(id=1, name=request.form["name"]))
        records = site.consent.record_form(user)
        site.db.session.commit()
        return [record.key for record in records]

    client = site.app.test_client()
    return client, client.get("/join", headers={"Accept-Language": "es"})


def test_a_box_is_unticked_and_a_documents_comes_under_its_text(site):
    _, page = add_sign_up(site)
    boxes = soup(page).select("[type=checkbox]")
    assert [box["name"] for box in boxes] == ["consent.terms", "consent.newsletter"]
    assert "checked" not in page.text
    assert page.text.index("Sé amable") < page.text.index('name="consent.terms"')
    assert "We keep logs." in page.text


def test_without_full_text_the_box_links_to_the_document(make_site):
    _, page = add_sign_up(make_site(CATALOG.replace("required = true", "full_text = false")))
    assert "Sé amable" not in page.text
    assert (
        soup(page).select_one("label a")["href"] == "/consent/documents/terms?version=1.0&lang=es"
    )


def test_record_form_records_the_ticked_boxes_in_the_language_shown(site):
    client, page = add_sign_up(site)
    assert submit(client, page, "Join", tick=["terms"]).json == ["terms"]
    assert [(record.key, record.language) for record in site.history(1)] == [("terms", "es")]


def test_a_required_box_left_unticked_stores_nothing_and_asks(site):
    client, page = add_sign_up(site)
    prompt = submit(client, page, "Join", tick=["newsletter"])
    assert (prompt.status_code, site.count("users"), site.count()) == (403, 0, 0)
    assert "Email me the newsletter. (optional)" in words(prompt)
    assert submit(client, prompt, "Accept", tick=True).json == ["terms", "newsletter"]
    assert site.count() == 2


@pytest.mark.parametrize(
    "change", [{"consent._token": None}, {"consent._token": "x"}, {"consent.nothing": "1:en:ab"}]
)
def test_a_forged_form_is_a_400_and_writes_nothing(site, change):
    client, page = add_sign_up(site)
    assert submit(client, page, "Join", tick=True, change=change).status_code == 400
    assert (site.count("users"), site.count()) == (0, 0)


def test_a_stale_box_is_a_409_that_shows_the_new_text(site):
    client, page = add_sign_up(site)
    with site.transaction() as consent:
        consent.publish("terms", title="Terms", text="Be very kind.")
    again = submit(client, page, "Join", tick=True)
    assert (again.status_code, "Be very kind." in again.text, site.count("users")) == (409, True, 0)
    assert submit(client, again, "Accept", tick=["terms"]).json == ["terms"]


def test_the_guard_and_record_form_together_write_each_box_once(site):
    @site.app.post("/both")
    @require_consent("photos")
    def both():
        records = site.consent.record_form(current_user)
        site.db.session.commit()
        return [record.key for record in records]

    site.app.config["WTF_CSRF_ENABLED"] = False
    with site.app.app_context():
        boxes = testing.ticked("photos", "newsletter")
    assert site.logged_in().post("/both", data=boxes).json == ["photos", "newsletter"]
    assert site.count() == 2


def test_consent_field(site):
    class Form(FlaskForm):
        name = StringField()
        agree = ConsentField("terms", required=True, default=True)

    @site.app.route("/form", methods=["GET", "POST"])
    def form_page():
        form = Form(prefix="p")
        if form.validate_on_submit():
            form.populate_obj(user := site.User(id=1))
            assert not hasattr(user, "agree")
            site.consent.record_form(user)
            site.db.session.commit()
            return "done"
        page = (
            "<form>{{ form.csrf_token }}{{ form.agree }}{{ form.agree.errors }}<button>Go</button>"
        )
        return render_template_string(page, form=form)

    client = site.app.test_client()
    page = client.get("/form")
    assert "checked" not in page.text
    assert "Tick this box" in submit(client, page, "Go").text
    with site.transaction() as consent:
        consent.publish("terms", title="Terms", text="New.")
    page = submit(client, page, "Go", tick=True)
    assert ("This text has changed" in page.text, "checked" in page.text) == (True, False)
    assert submit(client, page, "Go", tick=True).text == "done"
    assert site.actions(1) == [("terms", "granted")]


@pytest.mark.parametrize(
    ("key", "recorded"), [("newsletter", ["terms"]), ("terms", ["newsletter"])]
)
def test_a_key_that_was_retired_meanwhile_does_not_stop_the_form(site, key, recorded):
    client, page = add_sign_up(site)
    with site.transaction() as consent:
        consent.retire(key)
    assert submit(client, page, "Join", tick=True).json == recorded
