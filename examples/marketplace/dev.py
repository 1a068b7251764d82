"""The app as it runs on a developer's machine: `flask --app examples.marketplace.dev …`."""

import os
import secrets
from pathlib import Path

from . import INSTANCE, create_app, issuer, seed

PORT = int(os.environ.get("PORT", 5000))
ISSUER_PORT = int(os.environ.get("ISSUER_PORT", PORT + 1))

folder = Path(os.environ.get("INSTANCE", INSTANCE)).resolve()
folder.mkdir(exist_ok=True)
if not (secret := folder / "secret_key").exists():
    secret.write_text(secrets.token_urlsafe(32))

app = create_app(
    {
        "SECRET_KEY": secret.read_text(),
        "SQLALCHEMY_DATABASE_URI": f"sqlite:///{folder / 'marketplace.sqlite'}",
        "PROVIDERS": issuer.providers(f"http://127.0.0.1:{ISSUER_PORT}"),
        "CONSENT_METRICS_TOKEN": "for-development",
    }
)
with app.app_context():
    seed.fill()
