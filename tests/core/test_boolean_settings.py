import pytest
from flask import Flask

from flask_consent.core.settings import Settings

NAMES = ["tickets", "background_jobs", "guardian_documents", "support_can_change_credentials"]
ON, OFF = [True, 1, "True", "1", "yes"], [False, None, 0, "", "False", "false", "0", "no", " Off "]


@pytest.mark.parametrize("name", NAMES)
def test_a_string_from_the_environment_means_what_it_says(name):
    app = Flask(__name__)

    def read(value):
        app.config[f"CONSENT_{name.upper()}"] = value
        return getattr(Settings(app), name)

    assert [value for value in (*ON, *OFF) if read(value)] == ON
