"""Apps in one process share our compiled routes, and each still has its own URL settings."""

import pytest
from flask import Flask
from werkzeug.routing import Rule, UnicodeConverter

from flask_consent import Consent


class Reversed(UnicodeConverter):
    def to_python(self, value):
        return value[::-1]

    def to_url(self, value):
        return value[::-1]


class Moved(Rule):
    def __init__(self, string, **options):
        super().__init__(string.replace("/consent", "/moved"), **options)


SET_UPS = {
    "standard": lambda app: None,
    "prefix": lambda app: app.config.update(CONSENT_URL_PREFIX="/privacy"),
    "converter": lambda app: app.url_map.converters.update(default=Reversed),
    "rule class": lambda app: setattr(app, "url_rule_class", Moved),
    "subdomain": lambda app: setattr(app.url_map, "default_subdomain", "www"),
    "sorted query": lambda app: setattr(app.url_map, "sort_parameters", True),
}


def answers(set_up):
    app = Flask(__name__)
    set_up(app)
    Consent(app)
    urls, found = app.url_map.bind("example.org"), {}
    for rule in app.url_map.iter_rules():
        if rule.endpoint.startswith("consent.") and "any(" not in rule.rule:
            method = min(rule.methods - {"HEAD", "OPTIONS"})
            values = dict.fromkeys(rule.arguments, "12") | {"z": 1, "a": 2}
            url = urls.build(rule.endpoint, values, method)
            found[rule.rule, method] = url, urls.match(url.partition("?")[0], method)
    return found


@pytest.mark.parametrize("name", SET_UPS)
def test_each_route_is_built_and_matched_as_werkzeug_alone_would(name, monkeypatch):
    answers(SET_UPS["standard"])
    found = answers(SET_UPS[name])
    monkeypatch.setattr("flask_consent.web.routing.quick_url_rules", lambda app: app.app_context())
    assert found == answers(SET_UPS[name])
    assert len(found) > 100
