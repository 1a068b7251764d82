"""Any form reaches its view through the prompt as it would have with the consent already given."""

import io
import re
from urllib.parse import urlencode

from flask import request
from hypothesis import HealthCheck, given, seed, settings
from hypothesis import strategies as st

from flask_consent import require_consent, testing
from tests.helpers.databases import sqlite_only
from tests.helpers.forms import soup

ORDINARY = [
    "a",
    "tag",
    "tag[]",
    "año",
    "名前",
    "x y",
    "a&b=c",
    "<i>",
    "action",
    "submit",
    "consent",
]
NAMES = st.sampled_from([*ORDINARY, "pin", "password", "newpass", "confirm", "file"])
VALUES = st.one_of(
    st.sampled_from(["", " ", "1", "on", "\n", "a\r\nb\rc\n", "&amp;", "4111 1111 1111 1111"]),
    st.text(st.characters(codec="utf-8", exclude_characters="\0"), max_size=12),
)
#: A file is its name and its content. One that was left empty has neither.
FILES = st.tuples(
    st.sampled_from(["file", "fotó", "a"]),
    st.sampled_from([("", b""), ("me.png", b"\x89PNG\r\n"), ("leer ü.txt", b"")]),
)
PAGE, PROMPT = "http://localhost/form?step=1", "http://localhost/save"


def send(client, fields, files, multipart, referrer):
    """As a browser does, which sends every line end as CRLF."""
    fields = [(name, re.sub(r"\r\n|\r|\n", "\r\n", value)) for name, value in fields]
    body, kind = urlencode(fields).encode(), "application/x-www-form-urlencoded"
    if multipart:
        parts = [(f'name="{name}"', value.encode()) for name, value in fields]
        parts += [(f'name="{name}"; filename="{file}"', data) for name, (file, data) in files]
        head, kind = (
            "--edge\r\nContent-Disposition: form-data; ",
            "multipart/form-data; boundary=edge",
        )
        body = b"".join(f"{head}{one}\r\n\r\n".encode() + data + b"\r\n" for one, data in parts)
        body += b"--edge--\r\n"
    headers = {"Referer": referrer}
    return client.post("/save", input_stream=io.BytesIO(body), content_type=kind, headers=headers)


def accept(client, prompt, fields, files):
    """Tick the box, and fill in what the prompt asks for again."""
    form = soup(prompt).form
    inputs = form.select("input[name]")
    sent = [(one["name"], one["value"]) for one in inputs if one["type"] == "hidden"]
    left = [pair for pair in fields if _crlf(pair) not in map(_crlf, sent)]
    chosen, attached = [one for one in files if one[1][0]], []
    for one in inputs:
        name = one["name"]
        if one["type"] == "checkbox":
            sent.append((name, one["value"]))
        elif one["type"] == "password":
            sent.append(left.pop(next(n for n, pair in enumerate(left) if pair[0] == name)))
        elif one["type"] == "file" and one.has_attr("required"):
            attached += [file for file in chosen if file[0] == name]
        elif one["type"] == "file":
            attached.append((name, ("", b"")))
    assert left == []
    pressed = next(one for one in form.select("button") if one.text.strip() == "Accept")
    sent += [(pressed["name"], pressed["value"])] if pressed.has_attr("name") else []
    return send(client, sent, attached, form.get("enctype") == "multipart/form-data", PROMPT)


def _crlf(pair):
    return pair[0], re.sub(r"\r\n|\r|\n", "\r\n", pair[1])


@sqlite_only
def test_the_view_gets_what_it_would_have_got(site):
    @site.app.post("/save")
    @require_consent("profile_data")
    def save():
        uploads = request.files.items(multi=True)
        files = sorted((name, one.filename, one.read().hex()) for name, one in uploads)
        return {"form": dict(request.form.lists()), "files": files, "from": request.referrer}

    testing.grant(consenting := site.logged_in(), "profile_data")

    @seed(2030)
    @settings(max_examples=150, deadline=None, database=None, suppress_health_check=[*HealthCheck])
    @given(
        st.lists(st.tuples(NAMES, VALUES), max_size=8), st.lists(FILES, max_size=3), st.booleans()
    )
    def check(fields, files, multipart):
        multipart, client = multipart or bool(files), site.app.test_client()
        expected = send(consenting, fields, files, multipart, PAGE).json
        prompt = send(client, fields, files, multipart, PAGE)
        assert (prompt.status_code, "4111 1111" in prompt.text) == (403, False)
        found = accept(client, prompt, fields, files).json
        # A value that is typed again comes after the others of its name.
        for name in {one["name"] for one in soup(prompt).select("input[type=password]")}:
            expected["form"][name].sort()
            found["form"][name].sort()
        assert found == expected

    check()
