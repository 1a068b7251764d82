"""A check for open SQLite transactions, which matter because SQLite allows only one writer."""

import sqlalchemy as sa


def in_sqlite_transaction(connection: sa.Connection) -> bool:
    """Return whether this is SQLite in a transaction, which could block a second writer."""
    driver = connection.connection.dbapi_connection
    return connection.dialect.name == "sqlite" and bool(getattr(driver, "in_transaction", False))
