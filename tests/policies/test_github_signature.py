import hmac

import pytest
from flask import request, request_started

from flask_consent.policies import github_signature
from tests.helpers.databases import sqlite_only

pytestmark = sqlite_only

FORM, JSON = "application/x-www-form-urlencoded", "application/json"
#: Encoding the parsed form again would not give these bytes.
FORM_BODY = b"payload=%7b%22a%22:%22b%20c+*~%22%7D"


@pytest.fixture
def site(make_site):
    return make_site(CONSENT_GITHUB_SECRET="hush", MAX_CONTENT_LENGTH=1000)


def push(site, body, content_type, secret=b"hush"):
    headers = {"X-Hub-Signature-256": f"sha256={hmac.new(secret, body, 'sha256').hexdigest()}"}
    client = site.app.test_client()
    return client.post(
        "/consent/hooks/github", data=body, content_type=content_type, headers=headers
    )


@pytest.mark.parametrize(
    ("body", "content_type", "read", "expected"),
    [
        (FORM_BODY, FORM, lambda: request.values["payload"], '{"a":"b c *~"}'),
        (FORM_BODY, FORM, lambda: (request.get_data(), len(request.form)), (FORM_BODY, 1)),
        (FORM_BODY, FORM, lambda: request.stream.read(7), b"payload"),
        (b"payload=" + b"x" * 600_000, FORM, lambda: len(request.form["payload"]), 600_000),
        (b'{"a": 1}', JSON, lambda: request.json, {"a": 1}),
    ],
    ids=["form", "data and form", "part", "large form", "json"],
)
@pytest.mark.parametrize("hook", ["before_request", "url_value_preprocessor"])
def test_the_apps_hooks_can_read_a_push(site, body, content_type, read, expected, hook):
    seen = []
    getattr(site.app, hook)(lambda *arguments: seen.append(read()))
    statuses = [push(site, body, content_type, secret).status_code for secret in (b"hush", b"x")]
    assert (statuses, seen) == ([202, 403], [expected] * 2)


def test_code_that_reads_the_form_before_all_hooks_is_told_the_remedy(site):
    with request_started.connected_to(lambda app, **details: (request.form, request.data)):
        assert "application/json" in push(site, FORM_BODY, FORM).text
        assert push(site, b"{}", JSON).status_code == 202


def test_a_body_over_githubs_limit_is_refused(site, monkeypatch):
    monkeypatch.setattr(github_signature, "MAX_PUSH_BYTES", 10)
    assert push(site, FORM_BODY, FORM).status_code == 413


def test_the_secret_can_be_set_after_the_extension(make_site):
    site, seen = make_site(), []
    site.app.config["CONSENT_GITHUB_SECRET"] = "hush"
    site.app.before_request(lambda: seen.append(len(request.form)))
    assert (push(site, FORM_BODY, FORM).status_code, seen) == (202, [1])
