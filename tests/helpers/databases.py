"""Empty databases. On a server, each is a scratch database that is dropped afterwards."""

import os
import secrets
from contextlib import contextmanager

import pytest
import sqlalchemy as sa

SERVERS = {"postgresql": "TEST_POSTGRES_URL", "mariadb": "TEST_MARIADB_URL"}
AVAILABLE = ["sqlite", *(name for name, variable in SERVERS.items() if os.environ.get(variable))]

#: For a test in which the database plays no part.
sqlite_only = pytest.mark.parametrize("database", ["sqlite"], indirect=True)


@contextmanager
def empty(kind, folder):
    name = f"flask_consent_test_{secrets.token_hex(6)}"
    if kind == "sqlite":
        yield f"sqlite:///{folder / name}.sqlite"
        return
    url = sa.make_url(os.environ[SERVERS[kind]])
    if kind == "postgresql":  # where a schema is much quicker to make than a database
        create, drop = f"CREATE SCHEMA {name}", f"DROP SCHEMA {name} CASCADE"
        scratch = url.update_query_dict({"options": f"-csearch_path={name}"})
    else:
        create, drop = f"CREATE DATABASE {name}", f"DROP DATABASE {name}"
        scratch = url.set(database=name)
    server = sa.create_engine(url, isolation_level="AUTOCOMMIT", poolclass=sa.NullPool)
    with server.connect() as connection:
        connection.exec_driver_sql(create)
        try:
            yield scratch.render_as_string(hide_password=False)
        finally:
            connection.exec_driver_sql(drop)
