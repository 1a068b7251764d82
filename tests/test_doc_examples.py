"""Each Python and TOML example of the docs runs, in a small app that has what it mentions."""

import ast
import os
import re
import subprocess
import sys
from unittest.mock import MagicMock

import flask
import flask_login
import pytest
import sqlalchemy as sa
from celery import Celery
from flask_mail import Mail, Message
from flask_sqlalchemy import SQLAlchemy
from flask_wtf import FlaskForm
from sqlalchemy.orm import mapped_column

import flask_consent
from flask_consent import ApprovalRequired, Consent, signals, testing
from flask_consent.catalog import toml_file
from tests.helpers.servers import ROOT
from tests.helpers.site import CATALOG, SECRET, TERMS

QUICKSTART = ROOT / "docs/quickstart.md"
MORE = "".join(
    f'[purposes.{key}]\ntitle = "T"\ntext = "T"\n' for key in ("submission", "data_retention")
)
#: What the examples leave to the host.
OUTSIDE = (
    "mailing_list crm storage push_service VENUES Member is_parent is_officer works_in_support"
)
#: Those whose point is that they raise.
RAISING = {"consent.require_approval(": ApprovalRequired, "consent.open_vault(": ApprovalRequired}


def examples(language):
    return [
        pytest.param(code, id=f"{page.stem}-{number}")
        for page in sorted((ROOT / "docs").glob("*.md"))
        if page != QUICKSTART
        for number, code in enumerate(
            re.findall(f"```{language}\n(.*?)```", page.read_text("utf-8"), re.S), 1
        )
    ]


@pytest.fixture
def app(tmp_path):
    for name in ("terms.md", "terms.es.md"):
        (tmp_path / name).write_text(TERMS)
    (tmp_path / "catalog.toml").write_text(CATALOG + MORE, "utf-8")
    app = flask.Flask(__name__, root_path=str(tmp_path))
    app.config.update(
        TESTING=True, SECRET_KEY=SECRET, WTF_CSRF_ENABLED=False, CONSENT_BACKGROUND_JOBS=False
    )
    app.config.update(CONSENT_CATALOG="catalog.toml", CONSENT_BASE_URL="https://example.org")
    app.config["SQLALCHEMY_DATABASE_URI"] = f"sqlite:///{tmp_path / 'site.sqlite'}"
    yield app
    if "sqlalchemy" in app.extensions:
        with app.app_context():
            app.extensions["sqlalchemy"].engine.dispose()


def columns(*names):
    return {
        "id": sa.Column(sa.Integer, primary_key=True),
        **{name: sa.Column(sa.Text) for name in names},
    }


def user_columns():
    return columns("name", "email", "phone", "club", "role")


def idea_columns():
    return columns("text", "remote_addr") | {
        "user_id": sa.Column(sa.ForeignKey("user.id")),
        "created_at": sa.Column(sa.DateTime),
    }


@pytest.mark.parametrize("code", examples("python"))
def test_a_python_example_runs(app, code):
    db, consent = SQLAlchemy(app), Consent()
    names = {name: MagicMock() for name in OUTSIDE.split()}
    for module in (flask, flask_login, flask_consent):
        names |= {name: one for name, one in vars(module).items() if not name.startswith("_")}
    names |= {"app": app, "db": db, "consent": consent, "signals": signals, "select": sa.select}
    names |= {"Message": Message, "FlaskForm": FlaskForm, "mapped_column": mapped_column}
    names["sa"] = sa
    names |= {"user_columns": user_columns, "idea_columns": idea_columns, "__name__": "example"}
    models = [
        f"class {name}(db.Model): ..." for name in ("User", "Idea") if f"class {name}(" not in code
    ]
    if "class Idea(" not in code:
        models[-1] = '@consent.personal_data(subject="user_id", retain_days=9)\n' + models[-1]

    def run(source):
        filled = re.sub(
            r"(class (User|Idea)\(.*\):) \.\.\.",
            lambda found: f"{found[1]} vars().update({found[2].lower()}_columns())",
            source,
        )
        exec(compile(filled, "<example>", "exec"), names)

    run("\n".join(models))
    names["versioning_manager"] = MagicMock(transaction_cls=names.get("Idea"))
    flask_login.LoginManager(app).user_loader(lambda id: db.session.get(names["User"], int(id)))
    app.config["MAIL_DEFAULT_SENDER"] = "club@example.org"
    Mail(app)
    if "Consent(" in code:
        run(code)
        assert "consent" in app.extensions
        return
    consent.init_app(app)
    if "class User(" in code or "class Idea(" in code:
        run(code)
        assert app.test_cli_runner().invoke(args=["consent", "upgrade"]).exit_code == 0
        assert app.test_cli_runner().invoke(args=["consent", "check"]).exit_code == 0
        return

    consent.subject_loader(lambda: 2)
    consent.capability_loader(lambda *_: {"system"})
    with app.app_context():
        db.create_all()
        db.session.add_all([names["User"](id=1), names["User"](id=2)])
        record, ticked = consent.grant(1, "photos"), testing.ticked("terms")
        db.session.commit()
        receipt = consent.receipt(record.id)
    with app.test_request_context():
        keys = app.view_functions["consent.proof_api.get_public_keys"]().get_data(as_text=True)
    with app.test_request_context(method="POST", data={"email": "a@example.org", **ticked}):
        user, officer = (db.session.get(names["User"], id) for id in (1, 2))
        names |= {"user": user, "who": user, "user_id": 1, "officer": officer, "clerk": officer}
        names |= {
            "reason": "Why",
            "role": "seller",
            "message_id": 7,
            "address": "a@example.org",
            "ideas": [],
        }
        names |= {"receipt": receipt, "published_keys": keys, "client": app.test_client()}
        names |= {
            "shop": flask.Blueprint("shop", __name__),
            "celery_app": Celery(set_as_current=False),
        }
        names["form"] = MagicMock(**{"email.data": "a@example.org"})
        if "CONSENT_PROFILE_FIELDS" not in code:
            app.config["CONSENT_PROFILE_FIELDS"] = ["club"]
        if error := next((error for call, error in RAISING.items() if call in code), None):
            with pytest.raises(error):
                run(code)
        else:
            run(code.replace("whsec_…", "whsec_" + "a" * 32))
            db.session.commit()
        app.extensions["consent"].settings.validate()
        assert app.extensions["consent"].settings.unknown() == []
    # A view's or a handler's body has not run, so at least what it calls must exist.
    for node in ast.walk(ast.parse(code)):
        if isinstance(node, ast.Attribute) and getattr(node.value, "id", None) == "consent":
            assert hasattr(consent, node.attr)


@pytest.mark.parametrize("code", examples("toml"))
def test_a_catalog_example_is_valid(app, tmp_path, code):
    (tmp_path / "catalog.toml").write_text(code, "utf-8")
    Consent(app)
    with app.app_context():
        found = toml_file.read(app.extensions["consent"].settings)
    assert found.keys or found.controller.address


def test_the_quickstart_is_a_whole_app_whose_own_test_passes(tmp_path):
    (tmp_path / "templates").mkdir()
    files = re.findall(
        r"^`([\w/.]+)`[^\n]*:\n\n```\w+\n(.*?)```", QUICKSTART.read_text("utf-8"), re.S | re.M
    )
    for name, source in files:
        (tmp_path / name).write_text(source)

    def run(*arguments):
        options = {"cwd": tmp_path, "env": os.environ | {"FLASK_SECRET_KEY": SECRET}, "text": True}
        done = subprocess.run(
            [sys.executable, "-m", *arguments], capture_output=True, check=False, **options
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    run("flask", "consent", "init")
    assert [line[:20] for line in run("flask", "consent", "check").splitlines()] == [
        "note: No mail server",
        "No errors, and 1 not",
    ]
    assert "1 passed" in run("pytest", "-q", "--disable-plugin-autoload")
