"""Sites that honour every choice, and what a scan leaves behind in them."""

import json
import socket
import sqlite3
import urllib.request
from contextlib import closing
from urllib.error import HTTPError

import pytest
import sqlalchemy as sa
from flask import Blueprint, Flask, render_template_string, request, session
from flask_login import current_user

from examples import club
from flask_consent import Consent, testing
from flask_consent.core.db import schema
from flask_consent.scan.app_server import serving
from flask_consent.scan.options import Options, ScanError
from flask_consent.scan.run import scan
from flask_consent.scan.text_report import as_text
from tests.helpers.scan_sites import GATED, html
from tests.helpers.site import CATALOG, SECRET, Site


def our_rows(path):
    with closing(sqlite3.connect(path)) as database:
        return [line for line in database.iterdump() if line.startswith('INSERT INTO "consent_')]


def get(url, headers):
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with opener.open(urllib.request.Request(url, headers=headers)) as response:
        return response.read().decode(), response.headers.get("Set-Cookie", "")


@pytest.fixture
def member(site):
    with site.app.app_context():
        site.db.session.add(site.User(id=7))
        site.db.session.commit()
        testing.grant(7, "cookies.analytics")
    return site


@pytest.mark.usefixtures("loopback_chromium")
def test_a_gated_site_is_clean_and_even_its_first_use_stores_nothing(mock_site, tmp_path):
    site = mock_site(GATED)
    testing.assert_no_leaks(site.app, offline=False)
    for path in ("tag.js", "frame", "sync", "from-the-server"):
        assert f"GET /vendor/{path}" in site.requests
    stored = our_rows(tmp_path / "consent.sqlite")
    assert [line for line in stored if "consent_alembic_version" not in line] == []


@pytest.mark.usefixtures("loopback_chromium")
def test_the_club_is_clean_and_the_limit_is_reported(database):
    app = club.create_app({"SQLALCHEMY_DATABASE_URI": database, "SECRET_KEY": SECRET})
    report = scan(app, Options(offline=True, max_pages=1))
    with app.app_context():
        club.db.engine.dispose()
    assert (report.exit_status, report.pages, report.is_cut_short) == (0, ("/",), True)
    assert "--max-pages" in as_text(report)
    assert report.unseen == []  # The club's Content Security Policy lets its services load.


@pytest.mark.usefixtures("loopback_chromium")
def test_a_user_is_scanned_in_each_state_and_nothing_is_written(member, tmp_path):
    seen = []

    def home():
        allowed = member.consent.has_consent(current_user, "cookies.analytics")
        seen.append((current_user.get_id(), "Sec-GPC" in request.headers, allowed))
        member.consent.withdraw(current_user, "cookies.analytics")
        member.db.session.commit()
        return render_template_string("{{ consent_banner() }}")

    member.app.view_functions["home"] = home
    before = our_rows(tmp_path / "site.sqlite")
    testing.assert_no_leaks(member.app, login=7)
    # These are accepted, unanswered, rejected, gpc, and before and after the withdrawal.
    assert [allowed for _, _, allowed in seen[-6:]] == [True, False, False, False, True, False]
    assert [has_gpc for _, has_gpc, _ in seen[-6:]] == [False, False, False, True, False, False]
    assert {user for user, _, _ in seen} == {"7"}
    assert our_rows(tmp_path / "site.sqlite") == before


@pytest.mark.full_chromium  # for its WebRTC policy and its early connections
@pytest.mark.usefixtures("loopback_chromium")
def test_offline_contacts_no_third_party_by_any_route(mock_site, tmp_path):
    with (
        socket.create_server(("127.0.0.1", 0)) as tcp,
        socket.socket(type=socket.SOCK_DGRAM) as udp,
    ):
        udp.bind(("127.0.0.1", 0))
        other, stun = (f"127.0.0.1:{one.getsockname()[1]}" for one in (tcp, udp))
        page = f"""
            <link rel="preconnect" href="http://{other}"><img src="/go"><script>
              new WebSocket("ws://{other}/live");
              navigator.serviceWorker.register("/service.js");
              const iceServers = [{{ urls: ["stun:{stun}", "turn:{other}?transport=tcp"], username: "a", credential: "b" }}];
              const peer = new RTCPeerConnection({{ iceServers }});
              peer.createDataChannel("data");
              peer.setLocalDescription();
              setInterval(() => fetch("/vendor/poll"), 60);
            </script>"""
        site = mock_site(
            {
                "/": page,
                "/go": lambda: ("", 302, {"Location": f"http://{other}/redirected"}),
                "/service.js": f'fetch("http://{other}/worker"); new WebSocket("ws://{other}/")',
            }
        )
        arguments = ["consent", "scan", "--offline", "--json", str(tmp_path / "scan.json")]
        result = site.app.test_cli_runner().invoke(args=arguments)
        for listener, receive in ((tcp, tcp.accept), (udp, lambda: udp.recv(1))):
            listener.setblocking(False)
            with pytest.raises(BlockingIOError):
                receive()
    findings = json.loads((tmp_path / "scan.json").read_text())["findings"]
    assert {one["name"]: one["types"] for one in findings} == {
        "127.0.0.1/": ["WebRTC", "preconnect"],
        "127.0.0.1/live": ["WebSocket"],
        "127.0.0.1/redirected": ["image"],
        "127.0.0.1/worker": ["fetch"],
    }
    assert "/ never settles" in result.output


@pytest.mark.parametrize("user", [None, "7"])
def test_protect_requires_no_documents_of_a_scan_but_still_its_keys(make_site, user):
    site, inner = make_site(), Blueprint("inner", __name__)
    site.consent.protect(site.app)
    site.consent.protect(inner, "newsletter")
    inner.add_url_rule("/inner", "page", lambda: "Inner")
    site.app.register_blueprint(inner)
    site.app.add_url_rule("/outer", "outer", lambda: "Outer")
    with site.app.app_context():
        site.db.session.add(site.User(id=7))
        site.db.session.commit()
    with serving(site.app, user) as served:
        assert get(f"{served.url}outer", served.headers)[0] == "Outer"
        with pytest.raises(HTTPError, match="403") as refused:
            get(f"{served.url}inner", {**served.headers, "Accept": "application/json"})
        refused.value.close()
        assert site.app.test_client().get("/outer").status_code != 200


def test_only_a_request_with_the_secret_is_logged_in(member):
    member.app.login_manager.session_protection = "strong"
    member.app.add_url_rule("/who", "who", lambda: str(current_user.get_id()))
    with serving(member.app, "7") as served:
        user, cookie = get(f"{served.url}who", served.headers)
        assert user == "7"
        assert get(f"{served.url}who", {"Cookie": cookie.partition(";")[0]})[0] == "None"
        assert get(f"{served.url}who", dict.fromkeys(served.headers, "wrong"))[0] == "None"
    assert member.app.test_client().get("/who", headers=dict(served.headers)).text == "None"


def test_the_apps_other_work_is_still_stored_during_a_scan(member):
    with serving(member.app, None), member.app.app_context():
        testing.grant(7, "newsletter")
    with member.app.app_context():
        assert member.consent.has_consent(7, "newsletter")


@pytest.mark.parametrize("key", ["user_id", "unusual"])
def test_login_with_the_apps_own_subject_loader(tmp_path, key):
    app = Flask("own", root_path=str(tmp_path), instance_path=str(tmp_path))
    app.secret_key = SECRET
    Consent(app).subject_loader(lambda: session.get(key))
    app.add_url_rule("/", "home", lambda: html(f"Hello {session.get(key)}"))
    if key == "user_id":
        with serving(app, "7") as served:
            assert "Hello 7" in get(served.url, served.headers)[0]
    else:
        with pytest.raises(ScanError, match="did not recognise the user"), serving(app, "7"):
            pass
    app.extensions["consent"].own_engine.dispose()


def test_a_users_page_leaves_no_access_log_in_a_database_in_memory(tmp_path):
    site = Site("sqlite://", tmp_path, CATALOG, create=False)

    @site.consent.personal_data(purpose="profile_data", subject="user_id")
    class Note(site.db.Model):
        id = site.db.Column(site.db.Integer, primary_key=True)
        user_id = site.db.Column(site.db.ForeignKey("users.id"))
        text = site.db.Column(site.db.String(50))

    def logged():
        with site.app.app_context():
            return site.db.session.scalar(sa.select(sa.func.count()).select_from(schema.accesses))

    site.app.add_url_rule("/note", "note", lambda: site.db.session.get(Note, 1).text)
    site.create_all()
    with site.app.app_context():
        site.db.session.add_all([site.User(id=7), site.User(id=8)])
        testing.grant(8, "profile_data")
        site.db.session.add(Note(id=1, user_id=8, text="Private"))
        site.db.session.commit()
    before = logged()
    with serving(site.app, "7") as served:
        assert get(f"{served.url}note", served.headers)[0] == "Private"
    assert logged() == before
    site.app.test_client().get("/note")
    assert logged() > before
    site.close()
