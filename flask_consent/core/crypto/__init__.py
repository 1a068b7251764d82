"""Encryption, keyed hashes and the keyring that they use."""
