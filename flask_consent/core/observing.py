"""What operators watch: a log line in JSON and a Prometheus counter for each event.

Neither names a person, not even by pseudonym.
"""

import json
import logging
import threading
from functools import cache
from typing import Any

from flask import has_request_context, request

from .runtime import request_id

events = logging.getLogger("flask_consent.events")

#: By event: the counter's name, and what it counts.
_COUNTERS = {
    "decision": ("decisions", "Records written."),
    "denial": ("denials", "Requests and writes that were refused."),
    "job": ("jobs", "Attempts at jobs."),
    "shred": ("shreds", "Subjects' keys destroyed."),
    "audit": ("audit_entries", "Entries of the audit log."),
}


_made: dict[str, Any] = {}
_creating = threading.Lock()  # a counter can be registered only once


def observe(event: str, tenant: str, count: int = 1, **labels: str) -> None:
    """An event always has the same labels, and each has few values."""
    if counter := _counter(event, tuple(labels)):
        counter.labels(tenant, *labels.values()).inc(count)
    if events.isEnabledFor(logging.INFO):
        fields: dict[str, object] = {"event": event, "tenant": tenant, **labels, "count": count}
        if has_request_context():
            fields |= {"endpoint": request.endpoint, "request_id": request_id()}
        events.info("%s", json.dumps(fields), extra={"consent": fields})


@cache
def _counter(event: str, labels: tuple[str, ...]) -> Any:
    """None without the `metrics` extra."""
    try:
        from prometheus_client import Counter
    except ImportError:
        return None
    name, meaning = _COUNTERS[event]
    with _creating:
        if event not in _made:
            _made[event] = Counter(f"flask_consent_{name}", meaning, ("tenant", *labels))
        return _made[event]
