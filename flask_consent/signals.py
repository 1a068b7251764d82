"""Signals. The sender is the app, and each also carries `tenant`.

All but `access_denied` and `standing_changed` are sent after the commit.
"""

from blinker import Namespace

__all__ = [
    "access_changed",
    "access_denied",
    "consent_granted",
    "consent_refused",
    "consent_withdrawn",
    "erasure_cancelled",
    "erasure_requested",
    "key_retired",
    "request_changed",
    "restriction_changed",
    "standing_changed",
    "subject_erased",
    "subject_linked",
    "subject_unlinked",
    "ticket_changed",
    "version_published",
]

_namespace = Namespace()

#: `subject`, `record`
consent_granted = _namespace.signal("consent-granted")
#: `subject`, `record`
consent_refused = _namespace.signal("consent-refused")
#: `subject`, `record`
consent_withdrawn = _namespace.signal("consent-withdrawn")
#: `subject`, `missing`: a request was stopped for lack of consent.
access_denied = _namespace.signal("access-denied")
#: `subject`, `standing`, `previous`. Sent by a job, in its transaction, so it is never lost.
standing_changed = _namespace.signal("standing-changed")
#: `key`, `version`
version_published = _namespace.signal("version-published")
#: `key`
key_retired = _namespace.signal("key-retired")
#: `subject`, `user`
subject_linked = _namespace.signal("subject-linked")
#: `subject`
subject_unlinked = _namespace.signal("subject-unlinked")
#: `subject`, `restricted`
restriction_changed = _namespace.signal("restriction-changed")
#: `subject`, `erasure`
erasure_requested = _namespace.signal("erasure-requested")
#: `subject`
erasure_cancelled = _namespace.signal("erasure-cancelled")
#: `subject`
subject_erased = _namespace.signal("subject-erased")
#: `subject`, `id`, `type`, `state`: of a request that the DPO filed.
request_changed = _namespace.signal("request-changed")
#: `subject`, `id`, `state`: a ticket was opened, replied to or closed.
ticket_changed = _namespace.signal("ticket-changed")
#: `subject`, `id`, `state`: of an operator's access.
access_changed = _namespace.signal("access-changed")
