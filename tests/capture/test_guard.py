from urllib.parse import parse_qs, urlsplit

import pytest
from flask import Blueprint, request
from flask.views import MethodView
from flask_login import current_user, login_required

from flask_consent import ConsentRequired, require_consent, require_documents, signals, testing
from tests.helpers.databases import sqlite_only
from tests.helpers.forms import submit, words
from tests.helpers.signals import heard

HTML = {"Accept": "text/html,application/xhtml+xml,*/*;q=0.8"}


@pytest.fixture(params=["user", "visitor"])
def connect(request, site):
    return site.logged_in if request.param == "user" else site.app.test_client


@pytest.fixture(params=["plain", "async", "method", "decorators", "class", "blueprint", "raised"])
def guarded(request, site):
    """`/x`, guarded in each way that there is."""
    guard = require_consent("photos")

    def plain():
        return "through"

    async def asynchronous():
        return "through"

    def raises():
        if not site.consent.has_consent(current_user, "photos"):
            raise ConsentRequired("photos")
        return "through"

    class Page(MethodView):
        decorators = (guard,) if request.param == "decorators" else ()

        def get(self):
            return "through"

        get = post = guard(get) if request.param == "method" else get

    area = Blueprint("area", __name__)
    if request.param == "blueprint":
        with site.transaction() as consent:
            consent.retire("terms")
        site.consent.protect(area, "photos")
    view = {
        "plain": guard(plain),
        "async": guard(asynchronous),
        "blueprint": lambda: "through",
        "raised": raises,
    }.get(request.param) or (guard(Page) if request.param == "class" else Page).as_view("page")
    area.add_url_rule("/x", view_func=view, methods=["GET", "POST"])
    site.app.register_blueprint(area)


@sqlite_only
def test_the_four_answers_and_the_way_through(site, guarded, connect):
    client = connect()
    redirected = client.get("/x?a=1&a=%26+b", headers=HTML)
    assert redirected.status_code == 302

    refused = client.post("/x", data={"note": "typed"}, headers=HTML)
    assert (refused.status_code, 'value="typed"' in refused.text) == (403, True)

    problem = client.post("/x", json={})
    assert (problem.status_code, problem.mimetype) == (403, "application/problem+json")
    assert (problem.json["status"], problem.json["missing"]) == (403, ["photos"])
    assert "Publish my photos." in client.get(problem.json["consent_url"]).text

    htmx = client.get(
        "/x", headers={"HX-Request": "true", "HX-Current-URL": "http://localhost/p?q=1"}
    )
    assert (htmx.status_code, htmx.headers["HX-Redirect"]) == (403, htmx.json["consent_url"])
    assert parse_qs(urlsplit(htmx.json["consent_url"]).query)["next"] == ["/p?q=1"]

    accepted = submit(client, client.get(redirected.location), "Accept", tick=True)
    assert accepted.location == "/x?a=1&a=%26+b"
    assert client.get(accepted.location).text == "through"

    testing.withdraw(client, "photos")
    assert submit(client, refused, "Accept", tick=True, follow_redirects=True).text == "through"
    assert site.count() == 3


@sqlite_only
@pytest.mark.parametrize(
    ("method", "headers"),
    [
        ("GET", {"Accept": "*/*"}),
        ("GET", {"Accept": "application/json, text/html;q=0.1"}),
        ("GET", {"Sec-Fetch-Mode": "cors"}),
        ("POST", {"X-Requested-With": "XMLHttpRequest", **HTML}),
        ("PUT", HTML),
    ],
)
def test_scripts_get_a_problem(site, method, headers):
    response = site.app.test_client().open("/profile", method=method, headers=headers)
    assert (response.status_code, response.json["missing"]) == (403, ["profile_data"])


def test_declining_records_a_refusal_and_does_not_loop(site, connect):
    client = connect()
    declined = submit(client, client.get("/profile", follow_redirects=True), "Decline", tick=True)
    assert (declined.status_code, "You declined" in declined.text) == (200, True)
    history = client.get("/consent/api/me/consents/history").json["items"]
    assert [record["action"] for record in history] == ["refused"]
    assert submit(client, declined, "Accept", tick=True).location == "/profile"


@sqlite_only
def test_without_javascript_accept_still_needs_every_box(site):
    client = site.logged_in()
    prompt = client.get("/consent/ask?key=photos&key=terms")
    assert words(prompt).index("Be kind.") < words(prompt).index("I have read and accept")
    for tick in ((), ["photos"]):
        again = submit(client, prompt, "Accept", tick=tick)
        assert (again.status_code, "tick each box" in again.text) == (400, True)
    assert site.count() == 0


@sqlite_only
@pytest.mark.parametrize(
    "target",
    [
        "//evil.test",
        "/\\evil.test",
        "https://evil.test",
        "/\t/evil.test",
        " //evil.test",
        "javascript:1",
        "http://localhost@evil.test/",
        "http://localhost//evil.test",
        "http:evil.test",
        "http://[",
        "\\\\evil.test",
    ],
)
def test_the_way_back_never_leaves_the_site(site, target):
    client = site.app.test_client()
    prompt = client.get("/consent/ask", query_string={"key": "photos", "next": target})
    assert (
        submit(client, prompt, "Accept", tick=True, change={"consent._next": target}).location
        == "/consent/"
    )
    assert (
        client.get("/consent/ask", query_string={"key": "photos", "next": target}).location
        == "/consent/"
    )


@sqlite_only
def test_methods_and_preflights(site):
    @site.app.route("/form", methods=["GET", "POST", "OPTIONS"])
    @require_consent("photos", methods=["post"])
    def form():
        return "form"

    @site.app.route("/read", methods=["GET", "OPTIONS"])
    @require_consent("photos", methods=["GET", "OPTIONS"])
    def read():
        return "secret"

    client = site.app.test_client()
    assert (client.get("/form").status_code, client.post("/form").status_code) == (200, 403)
    assert client.head("/read").status_code == 302
    assert (client.options("/read").status_code, client.options("/read").text) == (200, "")


def test_misusing_a_decorator_fails_at_once():
    for misuse in (require_consent, require_documents):
        with pytest.raises(TypeError):
            misuse(lambda: "a view")
    with pytest.raises(ValueError, match="HTTP methods"):
        require_consent("photos", methods=["POTS"])


def test_a_long_lived_login_meets_new_terms_after_grace(site, clock):
    site.app.get("/members")(require_documents()(lambda: "in"))
    client = site.logged_in()
    testing.grant(client)
    with site.transaction() as consent:
        consent.publish("terms", title="Terms", text="New.", changes="Shorter.", grace_days=1)
    assert client.get("/members").text == "in"
    assert "Declining ends your access now. Decide later" in words(client.get("/consent/ask"))
    clock.shift(86400)
    prompt = client.get("/members", follow_redirects=True)
    assert "since you accepted version 1.0. What changed Shorter." in words(prompt)
    assert submit(client, prompt, "Accept", tick=True, follow_redirects=True).text == "in"


@sqlite_only
def test_a_key_that_cannot_be_granted_refuses_without_looping(site):
    with site.transaction() as consent:
        consent.retire("profile_data")
    response = site.app.test_client().get("/profile", follow_redirects=True)
    assert (response.status_code, "cannot be given at present" in response.text) == (403, True)


@sqlite_only
def test_protect_keeps_login_logout_static_files_and_rights_reachable(site):
    (site.folder / "static").mkdir()
    (site.folder / "static" / "a.css").write_text("")
    site.app.login_manager.login_view = "enter"
    site.app.get("/enter", endpoint="enter")(lambda: "")
    site.app.get("/health", endpoint="health")(site.consent.exempt(lambda: ""))
    hooks = site.consent.exempt(Blueprint("hooks", __name__))
    hooks.get("/hook")(lambda: "")
    site.app.register_blueprint(hooks)
    site.consent.protect(site.app, "photos")

    client = site.logged_in()
    assert client.get("/", headers={"Accept": "*/*"}).json["missing"] == ["terms", "photos"]
    assert client.get("/nowhere").status_code == 404
    ours = ["", "cookies", "documents/terms", "widget.js", "consent.css", "api/me/consents"]
    for path in [
        "/enter",
        "/health",
        "/hook",
        "/static/a.css",
        *(f"/consent/{p}" for p in ours),
        "/logout",
    ]:
        with client.get(path) as response:
            assert response.status_code == 200, path
    assert client.get("/").status_code == 302


@sqlite_only
def test_protect_can_leave_visitors_to_the_login_check(site):
    site.app.get("/members")(login_required(lambda: "in"))
    site.consent.protect(site.app, visitors=False)
    assert site.app.test_client().get("/members").status_code == 401
    assert site.logged_in().get("/members").status_code == 302


@sqlite_only
def test_with_no_document_in_force_the_site_works(site):
    site.consent.protect(site.app)
    with site.transaction() as consent:
        consent.retire("terms")
        consent.publish("next", title="N", text="Soon", required=True, effective_from="2099-01-01")
    assert site.logged_in().get("/").status_code == 200


@sqlite_only
def test_a_subject_loader_and_the_denial_signal(site):
    site.consent.subject_loader(lambda: request.headers.get("User"))
    with site.app.app_context():
        testing.grant(4, "profile_data")
    client = site.app.test_client()
    with heard(signals.access_denied) as sent:
        assert [client.get("/profile", headers={"User": n}).status_code for n in "45"] == [200, 302]
    assert [(details["subject"].id, details["missing"]) for _, details in sent] == [
        (5, ["profile_data"])
    ]


@sqlite_only
def test_the_host_can_answer_in_its_own_way(site):
    site.app.errorhandler(ConsentRequired)(lambda error: ({"need": error.missing}, 451))
    assert site.app.test_client().get("/profile").json == {"need": ["profile_data"]}


@sqlite_only
def test_someone_elses_missing_consent_is_no_loop(site):
    @site.app.get("/other")
    def other():
        raise ConsentRequired(["photos"])

    client = site.logged_in()
    testing.grant(client, "photos")
    assert client.get("/other").status_code == 403
