"""The `Store`: one tenant's view of the database, inside one transaction.

`select`, `insert`, `update` and `delete` are limited to the tenant. `execute` and `rows` run a
statement unchanged, which is how erasure and legal holds work across tenants.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from typing import TYPE_CHECKING, Any, TypeVar

import sqlalchemy as sa
from blinker import Signal

from ..audit.metrics import report_event
from ..cache import Cache
from ..contexts import separate_context
from ..identity.tenants import using_tenant
from ..request_state import note_write
from ..runtime import Runtime, log
from .columns import MARIADB
from .pending import TransactionState
from .sqlite_driver import write_rows

T = TypeVar("T")

if TYPE_CHECKING:
    Row = sa.Row[*tuple[Any, ...]]
    Query = sa.Select[*tuple[Any, ...]]
else:  # SQLAlchemy 2.0 takes one type argument, and 2.1 takes one for each column
    Row, Query = sa.Row, sa.Select


def in_tenant(table: sa.Table) -> sa.ColumnElement[bool]:
    """Return a condition that limits a statement to one tenant.

    The tenant is a bound parameter that `Store.execute` fills in, so the statement can be built
    once. A table without a `tenant` column is shared, and gets a condition that is always true.
    """
    return table.c.tenant == sa.bindparam("in_tenant") if "tenant" in table.c else sa.true()


@dataclass(slots=True)
class Store:
    """A connection in a transaction, with the tenant to work in. Get one from `transactions`."""

    runtime: Runtime
    connection: sa.Connection
    tenant: str
    pending: TransactionState

    def execute(self, statement: sa.Executable, **values: Any) -> sa.CursorResult[Any]:
        """Run a statement, passing this store's tenant as the parameter of `in_tenant`."""
        return self.connection.execute(statement, {"in_tenant": self.tenant, **values})

    def lock(self, statement: sa.Executable, **values: Any) -> sa.CursorResult[Any]:
        """Run a statement that locks some of our rows until the transaction ends.

        From then on no side transaction is opened, because it would wait for that lock for ever.
        """
        self._note_lock()
        return self.execute(statement, **values)

    def mark_snapshot_stale(self) -> None:
        """Note that another transaction may have committed since this one's snapshot was taken.

        On MariaDB, later reads then have to be locking reads to see the newest rows.
        """
        self.pending.snapshot_is_stale = True

    def within(self, tenant: str) -> "Store":
        """Return a store for another tenant in the same transaction."""
        return Store(self.runtime, self.connection, tenant, self.pending)

    def rows(
        self, query: Query, *, latest: bool = False, shared: bool = False, **values: Any
    ) -> Sequence[Row]:
        """Run a query and return all its rows.

        With `latest`, also see rows that were committed after the snapshot. On MariaDB that needs a
        locking read, and `shared` makes its lock a shared one.
        """
        if latest and self.connection.dialect.name in MARIADB:
            query = query.with_for_update(read=shared)
        return self.execute(query, **values).all()

    def one(self, table: sa.Table, id: str, *, latest: bool = False) -> Row | None:
        """Return the row with this id, or None. The id may be unchecked input from a client."""
        is_usable = isinstance(id, str) and id.isascii() and id.isprintable()
        query = self.select(table).where(table.c.id == id)
        return next(iter(self.rows(query, latest=latest)), None) if is_usable else None

    def select(self, table: sa.Table, *columns: Any) -> Query:
        return sa.select(*(columns or [table])).where(in_tenant(table))

    def insert(self, table: sa.Table, rows: Sequence[Mapping[str, Any]]) -> None:
        if rows:
            write_rows(self.connection, _insert(table), self._owned(table, rows))

    def insert_if_absent(
        self, table: sa.Table, row: Mapping[str, Any], *, lock: bool = False
    ) -> bool:
        """Insert the row unless it exists. Wait if another transaction is inserting it.

        Return True only if the row is certainly new. On MariaDB the result is always False, because
        its row count does not show this.
        """
        dialect = self.connection.dialect.name
        statement = _on_conflict(dialect, table, replace=False)
        if lock:
            self._note_lock()
        count = write_rows(self.connection, statement, self._owned(table, [row]))
        return count == 1 and dialect not in MARIADB

    def upsert(self, table: sa.Table, rows: Sequence[Mapping[str, Any]]) -> None:
        if rows:
            statement = _on_conflict(self.connection.dialect.name, table, replace=True)
            write_rows(self.connection, statement, self._owned(table, rows))

    def upsert_and_lock(self, table: sa.Table, row: Mapping[str, Any]) -> None:
        self._note_lock()
        self.upsert(table, [row])

    def update(self, table: sa.Table, where: sa.ColumnElement[bool], **values: Any) -> None:
        self.execute(table.update().where(in_tenant(table), where).values(values))

    def delete(self, table: sa.Table, where: sa.ColumnElement[bool]) -> None:
        self.execute(table.delete().where(in_tenant(table), where))

    def read_cache(self, read: Callable[[Cache], T | None]) -> T | None:
        """Look a value up in this transaction's own cache, and then in the app's."""
        own = self.pending.cache
        return (read(own) if own else None) or read(self.runtime.cache)

    def write_cache(self, write: Callable[[Cache], None]) -> None:
        """Cache a value. If a rollback could undo it, others get it only after the commit."""
        if self.pending.provisional:
            self.pending.cache = self.pending.cache or Cache()
            write(self.pending.cache)
            self.pending.after_commit(lambda: write(self.runtime.cache))
        else:
            write(self.runtime.cache)

    def announce(self, signal: Signal, *, description: str | None = None, **details: Any) -> None:
        """Run our own reactions to `signal` now, and send it to the app after the commit."""
        self.pending.after_commit(lambda: self._send(signal, details), description=description)
        self.react(signal, **details)

    def observe(self, event: str, count: int = 1, **labels: str) -> None:
        """Log and count an event after the commit."""
        self.pending.after_commit(lambda: report_event(event, self.tenant, count, **labels))

    def react(self, event: object, **details: Any) -> None:
        """Run our own features' reactions to an event in this transaction. The app is not told."""
        for react in self.runtime.reactions.get(event, ()):
            react(self, **details)

    def _note_lock(self) -> None:
        self.pending.holds_locks = True
        note_write()

    def _send(self, signal: Signal, details: Mapping[str, Any]) -> None:
        app = self.runtime.app
        for receiver in signal.receivers_for(app):
            # A new app context gives the receiver a fresh `db.session`. The session that has just
            # committed cannot run statements yet.
            try:
                with separate_context(self.runtime), using_tenant(self.tenant):
                    app.ensure_sync(receiver)(app, tenant=self.tenant, **details)
            except Exception:
                log.exception("The signal receiver %r failed.", receiver)

    def _owned(self, table: sa.Table, rows: Sequence[Mapping[str, Any]]) -> list[dict[str, Any]]:
        owner = {"tenant": self.tenant} if "tenant" in table.c else {}
        return [{**row, **owner} for row in rows]


@cache
def _insert(table: sa.Table) -> sa.Insert:
    """Return the same statement each time, so that it is compiled only once."""
    return table.insert()


@cache
def _on_conflict(dialect: str, table: sa.Table, *, replace: bool) -> Any:
    # Only the dialect that is in use is imported, because each takes long to load.
    insert = import_module(
        f"sqlalchemy.dialects.{'mysql' if dialect in MARIADB else dialect}"
    ).insert
    statement = insert(table)
    others = [column.name for column in table.c if not column.primary_key]
    if dialect in MARIADB:
        # INSERT IGNORE would hide real errors, and its shared lock deadlocks two waiting writers.
        changes = {name: statement.inserted[name] for name in others}
        return statement.on_duplicate_key_update(
            changes if replace else {others[0]: table.c[others[0]]}
        )
    if not replace:
        return statement.on_conflict_do_nothing()
    return statement.on_conflict_do_update(
        index_elements=list(table.primary_key),
        set_={name: statement.excluded[name] for name in others},
    )
