"""Decisions: the records, their chain, the current state and what it allows."""
