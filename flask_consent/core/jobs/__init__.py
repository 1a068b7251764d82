"""Durable work: an outbox that is written with its cause, and run at least once."""
