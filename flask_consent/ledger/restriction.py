"""Restriction of processing (GDPR Article 18). It pauses every purpose, and changes no decision."""

from .. import signals
from ..core import clock
from ..core.audit import audit_log
from ..core.crypto.keyring import get_keyring
from ..core.db.schema import restrictions
from ..core.db.store import Store
from ..core.identity import pseudonyms
from ..core.identity.impersonation import refuse_if_impersonating
from ..core.identity.subjects import Subject


def set_restricted(store: Store, subject: Subject, wanted: bool, reason: str | None) -> None:
    """Start or end the subject's restriction, and audit it. Do nothing if it is already so."""
    refuse_if_impersonating()
    details = {} if reason is None else {"reason": audit_log.checked_reason(reason)}
    get_keyring(store)
    owner = pseudonyms.lock_decider(store, subject)
    own = restrictions.c.subject_id == owner.id
    if bool(store.rows(store.select(restrictions).where(own), latest=True)) == wanted:
        return
    if wanted:
        store.insert(restrictions, [{"subject_id": owner.id, "since": clock.now()}])
    else:
        store.delete(restrictions, own)
    pseudonyms.attest(store, owner.id, restricted=wanted)
    action = "restriction.start" if wanted else "restriction.end"
    audit_log.write(store, [audit_log.Event(action, owner, details=details)])
    store.announce(
        signals.restriction_changed, description="a restriction", subject=subject, restricted=wanted
    )
