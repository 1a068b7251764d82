"""These Blinker signals tell an app what has happened.

The sender is the app. Each signal has the keyword argument `tenant`, besides those that are listed
for it. All except `access_denied` and `standing_changed` are sent after the commit.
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

#: A grant was recorded. Arguments: `subject`, `record`.
consent_granted = _namespace.signal("consent-granted")
#: A refusal was recorded. Arguments: `subject`, `record`.
consent_refused = _namespace.signal("consent-refused")
#: A withdrawal was recorded. Arguments: `subject`, `record`.
consent_withdrawn = _namespace.signal("consent-withdrawn")
#: A request was stopped for lack of consent. It is sent during that request. Arguments: `subject`,
#: and the keys in `missing`.
access_denied = _namespace.signal("access-denied")
#: A user's standing changed. Arguments: `subject`, `standing`, `previous` (`None` the first time).
#: A job sends it inside its transaction, so do not commit in the receiver. If the receiver raises
#: an exception, the signal is sent again later.
standing_changed = _namespace.signal("standing-changed")
#: A version was published. Arguments: `key`, `version`.
version_published = _namespace.signal("version-published")
#: A key was retired. Argument: `key`.
key_retired = _namespace.signal("key-retired")
#: A visitor or a contact was linked to an account. Arguments: `subject`, and the account's
#: `Subject` in `user`.
subject_linked = _namespace.signal("subject-linked")
#: A subject's records were detached from their id. Argument: `subject`.
subject_unlinked = _namespace.signal("subject-unlinked")
#: A restriction began or ended. Arguments: `subject`, and the boolean `restricted`.
restriction_changed = _namespace.signal("restriction-changed")
#: An erasure was requested. Arguments: `subject`, `erasure`.
erasure_requested = _namespace.signal("erasure-requested")
#: A requested erasure was cancelled. Argument: `subject`.
erasure_cancelled = _namespace.signal("erasure-cancelled")
#: An erasure was completed. Argument: `subject`.
subject_erased = _namespace.signal("subject-erased")
#: A request in the DPO console was filed or changed its state. Arguments: `subject`, `id`, `type`,
#: `state`.
request_changed = _namespace.signal("request-changed")
#: A support ticket was opened, replied to or closed. Arguments: `subject`, `id`, `state`.
ticket_changed = _namespace.signal("ticket-changed")
#: An access grant was requested or changed its state. Arguments: `subject`, `id`, `state`.
access_changed = _namespace.signal("access-changed")
