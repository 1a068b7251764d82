"""Our own signed tokens. A provider says who someone is; these say what they may do."""

import time
from typing import Any

import jwt
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.kdf.hkdf import HKDF
from flask import current_app

from .models import User
from .rules import PERMISSIONS, WHILE_RESTRICTED

API, KEY_ID = "marketplace-api", "1"
LIFETIME_SECONDS = 15 * 60


def secret_for(use: str) -> bytes:
    return HKDF(SHA256(), 32, None, use.encode()).derive(current_app.config["SECRET_KEY"].encode())


def sign(claims: dict[str, Any], audience: str) -> str:
    return jwt.encode({**claims, "aud": audience}, _key(), "EdDSA", {"kid": KEY_ID})


def verify(token: str, audience: str) -> dict[str, Any]:
    """Raises `jwt.PyJWTError`."""
    return jwt.decode(
        token, _key().public_key(), ["EdDSA"], {"require": ["exp"]}, audience=audience
    )


def public_key() -> dict[str, Any]:
    key = jwt.algorithms.OKPAlgorithm.to_jwk(_key().public_key(), as_dict=True)
    return {**key, "kid": KEY_ID, "use": "sig"}


def access_token(user: User, flags: dict[str, object]) -> str:
    scopes = scopes_by_permission(user)
    claims = {
        "sub": str(user.id),
        "exp": int(time.time()) + LIFETIME_SECONDS,
        "generation": user.generation,
        "roles": role_names(user),
        "permissions": sorted(scopes),
        "scopes": scopes,
        "session_flags": flags,
    }
    return sign(claims, API)


def role_names(user: User) -> list[str]:
    return sorted({"buyer", *(role.name for role in user.roles)})


def scopes_by_permission(user: User) -> dict[str, list[str]]:
    """By permission, so that a role in one country lends nothing to a role in another."""
    found: dict[str, list[str]] = {}
    for name, scope in [("buyer", "*"), *((role.name, role.scope) for role in user.roles)]:
        for permission in PERMISSIONS[name]:
            if user.status == "active" or (
                user.status == "restricted" and permission in WHILE_RESTRICTED
            ):
                found.setdefault(permission, []).append(scope)
    return found


def _key() -> Ed25519PrivateKey:
    return Ed25519PrivateKey.from_private_bytes(secret_for("tokens"))
