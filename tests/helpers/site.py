"""A small host app, as the tests need it."""

from contextlib import contextmanager
from pathlib import Path

import sqlalchemy as sa
from flask import Flask, render_template_string, request
from flask_login import LoginManager, UserMixin, current_user, login_user, logout_user
from flask_sqlalchemy import SQLAlchemy

from flask_consent import Consent, require_consent
from flask_consent.core.db import triggers
from flask_consent.core.jobs import dispatch
from tests.helpers import shortcuts

SECRET = "a secret of the tests, long and varied enough: 8f3k2"

CATALOG = """
[controller]
name = "Example Ltd"
contact = "privacy@example.org"

[documents.terms]
type = "terms"
version = "1.0"
title = { en = "Terms", es = "Condiciones" }
files = { en = "terms.md", es = "terms.es.md" }
required = true

[purposes.newsletter]
version = "1"
title = { en = "Newsletter", es = "Boletín" }
text = { en = "Email me the newsletter.", es = "Quiero recibir el boletín." }

[purposes.profile_data]
title = "Profile"
text = "Keep my profile."

[purposes.photos]
title = "Photos"
text = "Publish my photos."
expires_days = 30

[purposes.notice]
informational = true
title = "Logs"
text = "We keep logs."

[cookies.analytics]
services = [
  { name = "Matomo", provider = "Example Ltd", cookies = ["_pk_*"], duration = "13 months" },
]
"""
TERMS = "# Rules\n\nBe kind.\n\n## Leaving\n\nSee the [rules](#rules).\n"
TERMS_ES = "# Normas\n\nSé amable.\n"


class Site:
    def __init__(
        self,
        url,
        folder,
        catalog,
        *,
        key_type=sa.Integer,
        create=True,
        session_options=None,
        **config,
    ):
        self.url, self.folder = url, folder
        for name, text in {"terms.md": TERMS, "terms.es.md": TERMS_ES}.items():
            if not (folder / name).exists():
                (folder / name).write_text(text, "utf-8")
        self.app = app = Flask(__name__, root_path=str(folder), instance_path=str(folder))
        app.config.update(TESTING=True, SECRET_KEY=SECRET, SQLALCHEMY_DATABASE_URI=url)
        app.config["CONSENT_BACKGROUND_JOBS"] = False
        if catalog is not None:
            self.write_catalog(catalog)
            app.config["CONSENT_CATALOG"] = "catalog.toml"
        app.config.update(config)
        self.db = db = SQLAlchemy(app, session_options=session_options)
        if url.startswith("sqlite"):
            self.engine.update_execution_options(compiled_cache=shortcuts.CompiledStatements())

        class User(UserMixin, db.Model):
            __tablename__ = "users"
            id = db.Column(key_type, primary_key=True)
            name = db.Column(db.String(50))
            email = db.Column(db.String(100))
            language = db.Column(db.String(10))

        self.User = User
        self.consent = Consent(app, db, user_model=User)
        LoginManager(app).user_loader(lambda user_id: db.session.get(User, int(user_id)))
        #: The forms that reached the guarded view.
        self.saved = []
        self._add_routes()
        if create:
            self.create_all()

    def create_all(self):
        if self.url.startswith("sqlite:///"):
            shortcuts.copy_tables_to(Path(self.url.removeprefix("sqlite:///")))
        with self.app.app_context():
            self.db.create_all()

    def _add_routes(self):
        @self.app.get("/login/<int:user_id>")
        def login(user_id):
            login_user(self.db.session.get(self.User, user_id), remember="remember" in request.args)
            return "logged in"

        @self.app.route("/logout", methods=["GET", "POST"])
        def logout():
            logout_user()
            return "logged out"

        @self.app.get("/")
        def home():
            return render_template_string("<p>home</p>{{ consent_banner() }}")

        @self.app.get("/has/<key>")
        def has(key):
            return {"has": self.consent.has_consent(current_user, key)}

        @self.app.route("/profile", methods=["GET", "POST", "PUT"])
        @require_consent("profile_data")
        def profile():
            self.saved.append(request.form)
            return "profile"

    def write_catalog(self, catalog):
        data = catalog if isinstance(catalog, bytes) else catalog.encode()
        (self.folder / "catalog.toml").write_bytes(data)

    @contextmanager
    def transaction(self):
        """A context and a transaction of its own, committed at the end."""
        with self.app.app_context():
            yield self.consent
            self.db.session.commit()

    def add_user(self, **columns):
        with self.transaction():
            user = self.User(**columns)
            self.db.session.add(user)
            self.db.session.flush()
            return user.id

    def logged_in(self, user_id=None):
        client = self.app.test_client()
        client.user_id = user_id or self.add_user()
        client.get(f"/login/{client.user_id}")
        return client

    def history(self, who, key=None):
        with self.transaction() as consent:
            return consent.history(who, key)

    def actions(self, who, key=None):
        return [(record.key, record.action) for record in self.history(who, key)]

    def cli(self, *arguments):
        return self.app.test_cli_runner().invoke(
            args=["consent", *arguments], catch_exceptions=False
        )

    def sql(self, statement, **values):
        with self.transaction():
            statement = sa.text(statement) if isinstance(statement, str) else statement
            result = self.db.session.execute(statement, values)
            return result.all() if getattr(result, "returns_rows", True) else None

    def count(self, table="consent_records"):
        return self.sql(f"SELECT count(*) FROM {table}")[0][0]

    @property
    def engine(self):
        with self.app.app_context():
            return self.db.engine

    @contextmanager
    def statements(self):
        seen, engine = [], self.engine

        def note(connection, cursor, statement, *_):
            seen.append(statement)

        sa.event.listen(engine, "before_cursor_execute", note)
        try:
            yield seen
        finally:
            sa.event.remove(engine, "before_cursor_execute", note)

    def drop_triggers(self):
        dialect = self.engine.dialect
        for name, _ in triggers.definitions(dialect):
            table = f" ON {name.partition('_no_')[0]}" if dialect.name == "postgresql" else ""
            self.sql(f"DROP TRIGGER {name}{table}")

    def run_jobs(self):
        with self.app.app_context():
            return self.consent.run_jobs()

    def allow_erasure(self):
        """A user can be erased only where something is declared or a handler exists."""
        self.consent.on_erase(lambda subject: None)
        return self

    def listen(self, channel="email"):
        """The notifications that the channel gets from now on."""
        heard = []
        self.consent.notifier(channel)(heard.append)
        return heard

    def close(self):
        dispatch.finish_background(self.app.extensions["consent"])
        with self.app.app_context():
            for engine in self.db.engines.values():
                engine.dispose()
