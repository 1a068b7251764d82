"""Stands in for Google, Apple and a phone login. It vouches for anyone, so keep it on loopback."""

import secrets
import time
from typing import Any

import jwt
from cryptography.hazmat.primitives.asymmetric import ec
from flask import Flask, request

NAMES = ("google", "apple", "phone")


def providers(url: str) -> dict[str, dict[str, str]]:
    return {name: {"issuer": f"{url}/{name}", "jwks_uri": f"{url}/jwks.json"} for name in NAMES}


def create_app() -> Flask:
    app, key, key_id = (
        Flask(__name__),
        ec.generate_private_key(ec.SECP256R1()),
        secrets.token_hex(4),
    )

    @app.get("/jwks.json")
    def keys() -> dict[str, Any]:
        public = jwt.algorithms.ECAlgorithm.to_jwk(key.public_key(), as_dict=True)
        return {"keys": [{**public, "kid": key_id, "use": "sig"}]}

    @app.post(f"/<any{NAMES}:name>/token")
    def token(name: str) -> dict[str, str]:
        """The body is the claims, of which only `sub` is needed."""
        now = int(time.time())
        usual = {
            "iss": request.host_url + name,
            "aud": "marketplace-mobile",
            "iat": now,
            "exp": now + 300,
        }
        return {"id_token": jwt.encode(usual | request.get_json(), key, "ES256", {"kid": key_id})}

    return app
