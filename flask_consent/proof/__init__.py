"""Showing consent to someone who was not there: receipts, the proof page and checkpoints."""
