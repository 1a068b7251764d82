"""Serves the API on PORT, and the development issuer beside it on the next port."""

import os
import secrets
import threading
from pathlib import Path

from werkzeug.serving import make_server

from . import INSTANCE, create_app, issuer, seed

port, folder = int(os.environ.get("PORT", 5000)), Path(os.environ.get("INSTANCE", INSTANCE))
folder.mkdir(exist_ok=True)
if not (secret := folder / "secret_key").exists():
    secret.write_text(secrets.token_urlsafe(32))

provider = make_server(
    "127.0.0.1", int(os.environ.get("ISSUER_PORT", port + 1)), issuer.create_app()
)
threading.Thread(target=provider.serve_forever, daemon=True).start()
print(f" * The development issuer is at http://127.0.0.1:{provider.port}")

app = create_app(
    {
        "SECRET_KEY": secret.read_text(),
        "SQLALCHEMY_DATABASE_URI": f"sqlite:///{folder.resolve() / 'marketplace.sqlite'}",
        "PROVIDERS": issuer.providers(f"http://127.0.0.1:{provider.port}"),
        "CONSENT_METRICS_TOKEN": "for-development",
    }
)
with app.app_context():
    seed.fill()
app.run("127.0.0.1", port)
