"""Proof of consent for third parties: receipts, the proof page and checkpoints."""
