"""Erasing a person.

Each part of an erasure is decided in one place:

- whether it is possible at all: `availability`;
- when it happens, and its status: `erasure_requests`;
- the order of its steps, the app's handlers and destroying the encryption key: `erasure_run`;
- what happens to each of the app's rows: `personal_data.deletion`, which withdrawal and retention
  also use;
- what happens to our own tables: `core.db.table_rules`, carried out by `pseudonyms.shred`;
- which logins end: `core.identity.login_revocation`.
"""
