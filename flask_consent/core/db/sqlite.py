"""SQLite has one writer at a time, so it matters whether a connection may be that writer."""

import sqlalchemy as sa


def in_sqlite_transaction(connection: sa.Connection) -> bool:
    """Whether this is SQLite, and a second connection that writes could be locked out."""
    driver = connection.connection.dbapi_connection
    return connection.dialect.name == "sqlite" and bool(getattr(driver, "in_transaction", False))
