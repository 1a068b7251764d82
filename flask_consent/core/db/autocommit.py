"""Checks of whether a connection's writes can be rolled back."""

import sqlalchemy as sa

from .columns import MARIADB


def is_autocommit(connection: sa.Connection) -> bool:
    """Return whether the connection commits each statement at once.

    This asks the driver, because an app can set autocommit on the engine or in `connect_args`.
    """
    driver = connection.connection.dbapi_connection
    if connection.dialect.name in MARIADB:
        return bool(connection.scalar(sa.text("SELECT @@autocommit")))
    if connection.dialect.name != "sqlite":
        return bool(getattr(driver, "autocommit", False))
    # To get real transactions on SQLite, an app turns off the driver's transaction handling and
    # sends BEGIN itself. That is not autocommit.
    level, mode = (getattr(driver, name, "") for name in ("isolation_level", "autocommit"))
    return (level is None or mode is True) and not getattr(driver, "in_transaction", False)


def tables_without_rollback(connection: sa.Connection) -> list[str]:
    """Return the MariaDB tables whose storage engine has no transactions, such as MyISAM."""
    query = (
        "SELECT table_name FROM information_schema.tables JOIN information_schema.engines"
        " USING (engine) WHERE table_schema = DATABASE() AND transactions = 'NO'"
    )
    return list(connection.scalars(sa.text(query))) if connection.dialect.name in MARIADB else []
