import re

from jsonschema import Draft202012Validator
from openapi_spec_validator import validate

from flask_consent import testing
from tests.helpers.databases import sqlite_only

pytestmark = sqlite_only


def test_the_document_is_valid_and_lists_every_json_route(site):
    document = site.app.test_client().get("/consent/api/openapi.json").json
    validate(document)
    routes = {
        (re.sub(r"<(\w+)>", r"{\1}", rule.rule.removeprefix("/consent/api")), method.lower())
        for rule in site.app.url_map.iter_rules()
        for method in rule.methods - {"HEAD", "OPTIONS"}
        if rule.rule.startswith("/consent/api/") and not rule.rule.endswith("openapi.json")
    }
    assert {(path, method) for path, item in document["paths"].items() for method in item} == routes


def test_replies_fit_the_document(site):
    client = site.logged_in()
    testing.grant(client, "terms", "photos", "cookies.analytics")
    document = client.get("/consent/api/openapi.json").json
    for path, item in document["paths"].items():
        if "get" in item:
            reply = client.get("/consent/api" + path.format(key="terms", id="x", token="x"))
            content = item["get"]["responses"][str(reply.status_code)]["content"][reply.mimetype]
            if reply.mimetype == "text/event-stream":
                continue
            Draft202012Validator(
                content["schema"] | {"components": document["components"]}
            ).validate(reply.json)
