import json
import os

import pytest
import sqlalchemy as sa

from flask_consent import Subject
from flask_consent.personal_data import dataset
from tests.helpers.databases import sqlite_only
from tests.helpers.forms import soup
from tests.helpers.shop import KEYS, add_person, make_shop

URL = "/consent/api/me/data-export"


@pytest.mark.parametrize("key", KEYS)
def test_it_holds_all_of_theirs_and_nothing_else(make_site, key):
    site = make_shop(make_site, key)
    m, ana, bob = site.m, add_person(site, "ana"), add_person(site, "bobby")
    site.consent.export_section("files")(lambda subject: ({"size": size} for size in (1, 2)))
    with site.transaction() as consent:
        site.db.session.get(m.Idea, ana.idea).reviewer_id = bob.id
        site.db.session.get(m.User, ana.id).language = "undeclared"
        consent.grant(contact := Subject.email("ana@example.org"), "newsletter")
        consent.link(contact, ana.id)
    with site.app.app_context():
        site.consent.record_access(ana.id, actor=bob.id, reason="A complaint")
        found = site.consent.export(ana.id)

    text = json.dumps(found)
    theirs = "handle phone about passport idea patent claims sketch colour comment street note"
    assert not [
        name for name in (*theirs.split(), "nickname", "metadata") if f"ana-{name}" not in text
    ]
    assert not [word for word in ("bobby", "ana-hash", "undeclared", "ana-file") if word in text]
    assert "reviewer_id" not in found["data"]["Idea"][0]
    assert found["data"]["Result"] == [{"id": 1, "nickname": "ana-nickname"}]
    assert found["data"]["Comment"][0]["mood"] == "cross"
    assert found["sections"] == {"files": [{"size": 1}, {"size": 2}]}
    assert [(one["id"], len(one["records"])) for one in found["linked"]] == [(contact.id, 1)]
    assert found["accesses"][-1]["reason"] == "A complaint"


def test_the_centre_offers_it_as_a_streamed_download(shop, monkeypatch):
    monkeypatch.setattr(dataset, "BATCH", 3)
    m, ana = shop.m, add_person(shop, "ana")
    with shop.transaction():
        for line in range(2, 9):
            shop.db.session.add(m.GiftNote(order_id=ana.order, line=line, text=f"\ud83d {line}"))
    client = shop.logged_in(ana.id)
    response = client.get(soup(client.get("/consent/")).select_one("a[download]")["href"])
    assert response.is_streamed
    assert response.headers["Content-Disposition"].startswith("attachment; filename=")
    assert response.headers["Cache-Control"] == "no-store"
    notes = response.json["data"]["GiftNote"]
    assert ([one["line"] for one in notes], notes[-1]["text"]) == ([*range(1, 9)], "\ud83d 8")
    (access,) = client.get("/consent/api/data-access-audit/me").json["items"]
    assert (access["action"], access["actor"]) == ("export", "self")
    assert shop.app.test_client().get(URL).status_code == 401


@sqlite_only
def test_whole_rows_come_without_credentials_or_what_is_excluded(site):
    site.User.password_hash = sa.Column(sa.Text)
    site.User.api_token = sa.Column(sa.Text)
    site.consent.personal_data(subject="id", exclude=["language"])(site.User)
    with site.transaction() as consent:
        site.db.drop_all()
        site.db.create_all()
        site.db.session.add(user := site.User(name="Ana", password_hash="x", api_token="y"))
        assert consent.export(user)["data"] == {"User": [{"id": 1, "name": "Ana", "email": None}]}


@sqlite_only
def test_the_command_writes_it_and_refuses_a_stranger(shop):
    ana, file = add_person(shop, "aña"), shop.folder / "out.json"
    assert shop.cli("export", "99", "-o", str(file)).output == "Error: There is no such user.\n"
    assert not file.exists()
    assert shop.cli("export", str(ana.id), "-o", str(file)).exit_code == 0
    assert json.loads(file.read_bytes())["data"]["User"][0]["name"] == "aña"
    with shop.transaction() as consent:
        consent.grant(Subject.email("b@example.org"), "newsletter")
    found = json.loads(shop.cli("export", "B@example.org", "--kind", "email").output)
    assert [one["key"] for one in found["records"]] == ["newsletter"]


@sqlite_only
def test_the_overview_has_the_whole_picture(shop):
    found = shop.logged_in(add_person(shop, "ana").id).get("/consent/api/me/privacy-overview").json
    assert found.keys() == {
        *("standing", "consents", "cookies", "restricted", "privacy_settings"),
        *("notification_preferences", "erasure", "data", "recent_accesses"),
    }
    idea = next(one for one in found["data"] if one["model"] == "Idea")
    assert (idea["rows"], idea["purposes"], idea["retain_days"]) == (1, ["submission"], 90)


@sqlite_only
def test_the_command_ends_quietly_when_its_reader_has_gone(shop, monkeypatch):
    ana = add_person(shop, "ana")
    reading, writing = os.pipe()
    os.close(reading)
    with os.fdopen(writing, "wb", buffering=0) as pipe:
        monkeypatch.setattr("click.File.convert", lambda *_: pipe)
        result = shop.cli("export", str(ana.id))
    assert (result.exit_code, result.output) == (1, "")
