"""Encryption, keyed hashes and the keys that they use."""
