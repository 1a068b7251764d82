"""Authenticated encryption (AES-GCM) and key derivation (HKDF) for the whole package."""

import os

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers.aead import AESGCM
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.kdf.hkdf import HKDF

from ..errors import ConsentError

_NONCE = 12


class DecryptionError(ConsentError):
    """The data was encrypted with another encryption key, or it has been changed."""


def new_key() -> bytes:
    return os.urandom(32)


def derive(secret: bytes, use: str) -> bytes:
    """Derive a 32-byte encryption key from a secret. Each `use` gives a different one."""
    return HKDF(SHA256(), 32, salt=None, info=f"flask_consent {use}".encode()).derive(secret)


def encrypt(key: bytes, plain: bytes, place: str) -> bytes:
    """Encrypt `plain`, and return the nonce followed by the ciphertext.

    `place` is the associated data. Decryption needs the same value, so the result cannot be copied
    to another place and used there.
    """
    nonce = os.urandom(_NONCE)
    return nonce + AESGCM(key).encrypt(nonce, plain, place.encode())


def decrypt(key: bytes, sealed: bytes, place: str) -> bytes:
    """Decrypt the result of `encrypt`. Raise `DecryptionError` if any argument does not match."""
    try:
        return AESGCM(key).decrypt(sealed[:_NONCE], sealed[_NONCE:], place.encode())
    except (InvalidTag, ValueError, TypeError):
        raise DecryptionError(
            f"The sealed data of {place} does not open. Run `flask consent verify`."
        ) from None
