"""Authenticated encryption and key derivation, in the one form that the package uses."""

import os

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers.aead import AESGCM
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.kdf.hkdf import HKDF

from ..errors import ConsentError

_NONCE = 12


class DecryptionError(ConsentError):
    """The key is not the one that sealed this, or the data was changed."""


def new_key() -> bytes:
    return os.urandom(32)


def derive(secret: bytes, use: str) -> bytes:
    return HKDF(SHA256(), 32, salt=None, info=f"flask_consent {use}".encode()).derive(secret)


def encrypt(key: bytes, plain: bytes, place: str) -> bytes:
    """Encrypt so that the result opens only for the same `place`, and cannot be moved."""
    nonce = os.urandom(_NONCE)
    return nonce + AESGCM(key).encrypt(nonce, plain, place.encode())


def decrypt(key: bytes, sealed: bytes, place: str) -> bytes:
    try:
        return AESGCM(key).decrypt(sealed[:_NONCE], sealed[_NONCE:], place.encode())
    except (InvalidTag, ValueError, TypeError):
        raise DecryptionError(
            f"The sealed data of {place} does not open. Run `flask consent verify`."
        ) from None
