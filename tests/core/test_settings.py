import pytest
from flask import Flask

from flask_consent import Consent, SetupError


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("CONSENT_IP", "partial"),
        ("CONSENT_VERSION", 1.10),
        ("CONSENT_KEYS", ["", "x"]),
        ("CONSENT_URL_PREFIX", "/"),
        ("CONSENT_COOKIE_DAYS", 401),
        ("CONSENT_CATALOG", 3),
    ],
)
def test_an_unusable_setting_stops_the_app_as_it_starts(name, value):
    app = Flask(__name__)
    app.config[name] = value
    with pytest.raises(SetupError, match=name):
        Consent(app)


def test_setting_up_twice_is_named():
    app = Flask(__name__)
    Consent(app)
    with pytest.raises(SetupError, match="already"):
        Consent(app)
