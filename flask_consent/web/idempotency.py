"""The `Idempotency-Key` header.

The key is claimed in the transaction that does the work. So a repeat that arrives early waits
for the original, and a request that failed has left nothing and can be sent again.
"""

import json
from collections.abc import Callable
from datetime import timedelta
from typing import Any

from flask import abort, request

from ..core import clock
from ..core.keyring import keyring_of
from ..core.schema import replies
from ..core.sealing import seal, unseal
from ..core.store import Store
from ..core.subjects import Subject
from . import visitors
from .api import Dumped

KEPT_FOR = timedelta(hours=24)
MAX_KEY_LENGTH = 255


def once(store: Store, caller: Subject, work: Callable[[], dict[str, Any]]) -> Dumped:
    """The reply that `work` dumps, or the one that this caller got before under the same key."""
    key = request.headers.get("Idempotency-Key", "").strip().strip('"')
    if not key:
        return Dumped(work())
    if len(key) > MAX_KEY_LENGTH:
        abort(400, f"Idempotency-Key is longer than {MAX_KEY_LENGTH} characters.")

    keyring, caller = keyring_of(store), visitors.enrol(store, caller)
    scope = (store.tenant, caller.kind, caller.name, key)
    reply_id = keyring.digest("reply", *scope)
    # Made from the caller's key, which is not stored: only a repeat can open the reply.
    secret = bytes.fromhex(keyring.digest("reply secret", *scope))
    request_hash = keyring.digest(request.method, request.path, request.get_data().hex())
    this_reply = replies.c.id == reply_id

    _forget_old(store)
    claim = {"id": reply_id, "request_hash": request_hash, "created_at": clock.now()}
    store.insert_if_absent(replies, claim)
    (row,) = store.rows(store.select(replies).where(this_reply), latest=True)
    if row.reply is not None and row.created_at > clock.now() - KEPT_FOR:
        if row.request_hash != request_hash:
            abort(422, "This Idempotency-Key was used for a different request.")
        return Dumped(json.loads(unseal(secret, row.reply, "a reply")))
    reply = work()
    sealed = seal(secret, json.dumps(reply).encode(), "a reply")
    store.update(replies, this_reply, reply=sealed, **claim)
    return Dumped(reply)


def _forget_old(store: Store) -> None:
    expired = replies.c.created_at < clock.now() - KEPT_FOR
    old = [
        row.id for row in store.rows(store.select(replies, replies.c.id).where(expired).limit(20))
    ]
    if old:
        store.delete(replies, replies.c.id.in_(old) & expired)
