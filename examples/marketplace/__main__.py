"""Serves the API, and the development issuer beside it."""

import logging
import threading

from werkzeug.serving import make_server

from . import issuer
from .dev import ISSUER_PORT, PORT, app

logging.basicConfig(format="%(message)s")
logging.getLogger("flask_consent.events").setLevel(logging.INFO)

provider = make_server("127.0.0.1", ISSUER_PORT, issuer.create_app())
threading.Thread(target=provider.serve_forever, daemon=True).start()
print(f" * The development issuer is at http://127.0.0.1:{ISSUER_PORT}")
app.run("127.0.0.1", PORT)
