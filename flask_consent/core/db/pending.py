"""The state that we keep for a transaction, including the callbacks that wait for its commit.

Listeners on the app's session tell this module when the transaction commits or rolls back.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache

import sqlalchemy as sa
from sqlalchemy.orm import Session, SessionTransaction

from ..cache import Cache
from ..runtime import log

_SLOT = "flask_consent"


@dataclass(frozen=True)
class Callback:
    """A function to run after the commit. It is dropped if its savepoint is rolled back."""

    run: Callable[[], object]
    savepoint: SessionTransaction | None
    #: Names the change for the error that is logged if there is no commit.
    description: str | None


@dataclass
class TransactionState:
    """What the extension knows about one open transaction. It is `Store.pending`."""

    session: Session | None = None
    callbacks: list[Callback] = field(default_factory=list)
    #: The transaction created the schema, keyring or catalog, so a rollback may undo what it reads.
    provisional: bool = False
    #: Used instead of the app's cache while the transaction is provisional.
    cache: Cache | None = None
    #: The subjects' encryption keys that the transaction has read, by pseudonym.
    subject_keys: dict[str, bytes | None] = field(default_factory=dict)
    #: Another transaction may have committed since this one's snapshot was taken.
    snapshot_is_stale: bool = False
    #: The transaction has locked some of our rows. A second connection would wait for ever.
    holds_locks: bool = False
    committed: bool = False
    #: If True, `log_uncommitted` logs nothing: the transaction was rolled back on purpose, or the
    #: end of the request has already handled it.
    is_loss_reported: bool = False

    def after_commit(self, run: Callable[[], object], *, description: str | None = None) -> None:
        """Call `run` after the commit. With `description`, log an error if no commit happens."""
        savepoint = self.session.get_nested_transaction() if self.session else None
        self.callbacks.append(Callback(run, savepoint, description))

    def warn_if_uncommitted(self, what: str) -> None:
        """Log an error that names `what` if the caller never commits."""
        self.after_commit(lambda: None, description=what)

    def clear_warnings(self, first: int) -> None:
        """Turn off the "uncommitted" error for the callbacks from index `first` on."""
        self.callbacks[first:] = [replace(one, description=None) for one in self.callbacks[first:]]

    def log_uncommitted(self) -> None:
        """Log the changes that were never committed, since the caller may think they are stored."""
        if self.is_loss_reported or not self.callbacks:
            return
        lost = [callback.description for callback in self.callbacks if callback.description]
        if lost:
            log.error(
                "Consent changes were left uncommitted, and are lost: %s."
                " Call db.session.commit() after them.",
                ", ".join(lost[:10]) + " and more" * (len(lost) > 10),
            )

    def run_callbacks(self) -> None:
        """Run the after-commit callbacks.

        Errors are logged and not raised, because they must not look like a failed commit.
        """
        for callback in self.callbacks:
            try:
                callback.run()
            except Exception:
                log.exception("Work that follows a commit failed.")


def transaction_state(session: Session) -> TransactionState:
    """Return the state of the session's current transaction, creating it if needed."""
    pending: TransactionState | None = session.info.get(_SLOT)
    if pending is None:
        pending = session.info[_SLOT] = TransactionState(session)
    return pending


def transaction_state_if_any(session: Session) -> TransactionState | None:
    pending: TransactionState | None = session.info.get(_SLOT)
    return pending


@cache
def listen() -> None:
    """Register the global session listeners, once for each process."""
    sa.event.listen(Session, "after_commit", _note_commit)
    sa.event.listen(Session, "after_rollback", _note_rollback)
    sa.event.listen(Session, "after_soft_rollback", _forget_savepoint)
    sa.event.listen(Session, "after_transaction_end", _finish)


def _note_commit(session: Session) -> None:
    if _SLOT in session.info and not session.in_nested_transaction():
        session.info[_SLOT].committed = True


def _note_rollback(session: Session) -> None:
    if _SLOT in session.info and not session.in_nested_transaction():
        session.info[_SLOT].is_loss_reported = True


def _forget_savepoint(session: Session, rolled_back: SessionTransaction) -> None:
    pending: TransactionState | None = session.info.get(_SLOT)
    if pending is not None:
        pending.cache = None
        pending.subject_keys.clear()
        pending.callbacks = [
            callback
            for callback in pending.callbacks
            if not is_within(callback.savepoint, rolled_back)
        ]


def is_within(inner: SessionTransaction | None, outer: SessionTransaction) -> bool:
    """Return whether `inner` is `outer` or is nested inside it."""
    return inner is not None and (inner is outer or is_within(inner.parent, outer))


def _finish(session: Session, transaction: SessionTransaction) -> None:
    if transaction.parent is None:
        pending: TransactionState | None = session.info.pop(_SLOT, None)
        if pending is not None and pending.committed:
            pending.run_callbacks()
        elif pending is not None:
            pending.log_uncommitted()
