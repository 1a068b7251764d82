"""Background jobs, which are queued in a database table (the outbox) and run at least once.

A job is written in the same transaction as the change that causes it.
"""
