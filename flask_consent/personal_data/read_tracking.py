"""Tracking the declared data that a request loads, to log reads of other people's data."""

from collections.abc import Collection
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from flask import Flask, has_request_context
from sqlalchemy.orm import InstanceState, Mapper, QueryContext, Session

from ..core.audit import audit_log
from ..core.audit.access_log_switch import is_logged, without_access_log
from ..core.audit.audit_log import Actor
from ..core.db.batches import batched
from ..core.db.store import Store
from ..core.db.transactions import run_after_request
from ..core.identity.subjects import Subject
from ..core.identity.tenants import current_tenant, named_tenant, using_tenant
from ..core.identity.users import subject_for
from ..core.request_state import RequestState, request_state
from ..core.runtime import Runtime, log, runtime, runtime_if_any
from . import access_log, recent_reads
from .dataset import Dataset
from .model_columns import among
from .registry import by_mapper

#: The loaded links, and the primary keys of the rows whose link was not loaded.
Loaded = tuple[set[Any], set[Any]]


@dataclass(slots=True)
class _LoadedRows:
    #: What the request has loaded, by tenant and model.
    by_model: dict[tuple[Any, Dataset], Loaded] = field(default_factory=dict)


def on_load(state: InstanceState[Any], context: QueryContext | None) -> None:
    on_refresh(state, context, None)


def on_refresh(
    state: InstanceState[Any], context: QueryContext | None, names: Collection[str] | None
) -> None:
    """Note that the request has loaded a row's personal data.

    This runs for each row, so what is the same for a whole query is kept in the query's context. It
    must not call the app's loaders, because one of them may be loading this row.
    """
    memo: dict[Any, Any] = getattr(context, "attributes", None) or {}
    if (watched := memo.get(key := (_LoadedRows, state.class_))) is None:
        watched = memo[key] = _watched(state.mapper)
    values = state.dict
    for dataset, tenant, loaded in watched:
        if dataset.revealing.isdisjoint(names or values):
            continue
        place = (dataset.tenant and values.get(dataset.tenant)) or tenant, dataset
        links, keys = loaded.get(place) or loaded.setdefault(place, (set(), set()))
        if dataset.link in values:
            links.add(values[dataset.link])
        else:
            keys.add(state.identity)


def _watched(mapper: Mapper[Any]) -> list[tuple[Dataset, str | None, dict[Any, Loaded]]]:
    """Return the datasets whose reads are logged, each with the tenant and the place to note it."""
    if not has_request_context() or not is_logged.get() or (ext := runtime_if_any()) is None:
        return []
    loaded, found = request_state().section(_LoadedRows).by_model, by_mapper(ext).get(mapper, ())
    return [(one, named_tenant(), loaded) for one in found if one.declared.log_reads is not False]


def on_logout(app: Flask, user: object, **_: object) -> None:
    """Remember who logged out, so that reading their own row earlier is not logged as an access."""
    if request_state().section(_LoadedRows).by_model:
        request_state().logged_out_user = subject_for(user)


def at_end_of_request(ext: Runtime, state: RequestState) -> None:
    """Queue the access log entries for the data that the request has loaded.

    The reader is known only now, because a login request starts as a visitor's request.
    """
    tracked = state.section(_LoadedRows) if state.has_section(_LoadedRows) else None
    if tracked is None or not tracked.by_model or ext.db is None:
        return
    try:
        with without_access_log():
            actor = _actor(ext, state)
            own = {actor.user.id, actor.user.name, None} if actor.user else {None}
            by_tenant: dict[str, dict[Dataset, Loaded]] = {}
            loaded = dict(tracked.by_model)
            tracked.by_model.clear()
            for (tenant, dataset), (links, keys) in loaded.items():
                is_direct = not keys and not dataset.path.hops
                if is_direct and links <= own:
                    continue
                name = str(tenant or current_tenant(ext))
                if not (
                    is_direct and recent_reads.covers(ext, name, actor, dataset.name, links - own)
                ):
                    by_tenant.setdefault(name, {})[dataset] = links, keys
        for tenant, found in by_tenant.items():
            with using_tenant(tenant):
                run_after_request(partial(_write, actor, found))
    except Exception:
        log.exception("The access log could not tell who made this request.")


def _actor(ext: Runtime, state: RequestState) -> Actor:
    actor, earlier = audit_log.current_actor(ext), state.logged_out_user
    is_leaving = actor.user is None and earlier is not None and earlier.kind == "user"
    return Actor("user", earlier) if is_leaving else actor


def _write(actor: Actor, loaded: dict[Dataset, Loaded], store: Store) -> None:
    db, events = runtime().db, []
    assert db is not None
    for dataset, (links, keys) in loaded.items():
        others = _owners(db.session(), dataset, links, keys) - {actor.user}
        action = "list" if len(others) > 1 else "read"
        in_order = sorted(others, key=lambda user: user.name)
        events += [access_log.AccessEvent(user, action, dataset.name) for user in in_order]
    if events:
        access_log.write(store, actor, events)


def _owners(session: Session, dataset: Dataset, links: set[Any], keys: set[Any]) -> set[Subject]:
    for batch in batched(keys):
        query = dataset.select(dataset.path.start).where(among(dataset.key, batch))
        links = links.union(dataset.connection(session).scalars(query))
    return set(dataset.path.owners(session, links).values())
