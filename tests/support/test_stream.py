import json
import re

import pytest

from flask_consent.support import event_stream
from tests.helpers.databases import sqlite_only
from tests.support.conftest import API

STREAM = f"{API}/access-grants/stream"


def states(text):
    return [json.loads(line)["state"] for line in re.findall(r"^data: (.*)", text, re.M)]


def last_id(text):
    return {"Last-Event-ID": re.findall(r"^id: (\d+)", text, re.M)[-1]}


@pytest.fixture
def quick(monkeypatch):
    monkeypatch.setattr(event_stream, "POLL_SECONDS", 0.01)
    monkeypatch.setattr(event_stream, "HEARTBEAT_SECONDS", 0.05)


def test_a_client_that_resumes_gets_what_it_missed_and_nothing_twice(case):
    first = case.user.get(STREAM)
    assert (first.mimetype, states(first.text)) == ("text/event-stream", [])
    id = case.ask()
    assert states(case.user.get(STREAM, headers={"Last-Event-ID": "junk"}).text) == ["pending"]
    case.decide(id, "deny")
    missed = case.user.get(STREAM, headers=last_id(first.text)).text
    assert states(missed) == ["denied"]
    assert case.user.get(STREAM, headers=last_id(missed)).text == "retry: 5000\n\n"
    assert states(case.operator.get(STREAM, headers={"Last-Event-ID": "0"}).text) == []


@pytest.mark.usefixtures("quick")
def test_a_stream_pushes_beats_and_ends_holding_no_connection(make_case, monkeypatch):
    case = make_case(CONSENT_STREAMS=1)
    with case.user.get(STREAM) as response:
        chunks = (chunk.decode() for chunk in response.response)
        assert next(chunks).startswith("retry: ")
        assert next(chunks) == ": heartbeat\n\n"
        assert case.site.engine.pool.checkedout() == 0
        case.ask()
        assert states(next(chunks)) == ["pending"]
        monkeypatch.setattr(event_stream, "LONGEST_SECONDS", 0)
        assert list(chunks) == []


@sqlite_only
def test_past_the_cap_a_response_ends_at_once_until_a_stream_closes(case):
    def ask(threads):
        return case.user.get(STREAM, environ_overrides={"wsgi.multithread": threads})

    def is_stream(response):
        return "Content-Length" not in response.headers

    assert not is_stream(ask(False))
    with ask(True) as held:
        assert (is_stream(held), is_stream(ask(True))) == (True, False)
    with ask(True) as again:
        assert is_stream(again)


@sqlite_only
def test_the_portal_follows_the_stream_once_in_a_layout_with_live_notices(make_case, tmp_path):
    (tmp_path / "templates").mkdir()
    (tmp_path / "templates/host.html").write_text(
        "{{ consent_notices(live=True) }}{% block content %}{% endblock %}"
    )
    case = make_case(CONSENT_BASE_TEMPLATE="host.html")
    assert re.findall('data-source="(.*?)"', case.user.get("/consent/support").text) == [
        "/consent/support"
    ]
