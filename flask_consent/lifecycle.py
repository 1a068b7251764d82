"""The hooks that run before and after each of the app's requests."""

from flask import Flask, Response
from flask_login import user_accessed, user_loaded_from_cookie, user_logged_in, user_logged_out

from .capture import error_handlers, request_restore
from .catalog.current import cached_catalog, refreshed_catalog
from .cookies import login_merge, request_cookie, service_cookies
from .core.crypto.keyring import get_keyring
from .core.db import transactions
from .core.identity import impersonation, login_revocation, tenants
from .core.jobs import dispatch
from .core.request_state import current_request, request_state, state_if_any
from .core.runtime import Runtime, log, runtime
from .personal_data import read_tracking
from .support import impersonation_hooks, timeline_entries
from .web import caching, csrf, host_babel, visitor_session
from .web.problems import problem_for


def hook_into(app: Flask, ext: Runtime) -> None:
    """Register our request hooks, and our receivers for Flask-Login's signals."""
    # At index 0, our hooks run first before a request and last after it, wherever the app sets up
    # the extension.
    app.before_request_funcs[None].insert(0, _before_host)
    app.after_request_funcs[None].insert(0, _after_host)
    app.teardown_request_funcs[None].insert(0, _teardown)
    user_accessed.connect(login_revocation.before_user_is_loaded, app)
    user_logged_in.connect(login_revocation.on_login, app)
    user_logged_out.connect(visitor_session.forget, app)
    user_logged_out.connect(read_tracking.on_logout, app)
    for signal in (user_logged_in, user_loaded_from_cookie):
        signal.connect(_note_login, app)
    if "support" in ext.features:
        user_logged_out.connect(impersonation_hooks.stop, app)
        user_logged_in.connect(impersonation_hooks.on_login, app)


def _note_login(app: Flask, **_: object) -> None:
    """Note the login for later. This calls no loader, since Flask-Login may be loading the user."""
    request_state().has_logged_in = True


def _teardown(error: BaseException | None) -> None:
    if (state := state_if_any(current_request())) is None:
        return
    ext = runtime()
    state.shared_read = None
    read_tracking.at_end_of_request(ext, state)
    if state.has_logged_in and "support" in ext.features:
        timeline_entries.at_end_of_request(ext)
    if state.uncommitted_writes or state.deferred_writes or state.job_ids is not None:
        with impersonation.without_write_limits():
            transactions.flush_deferred_writes()
            dispatch.after_request(ext)
    if state.impersonation:
        impersonation_hooks.at_end_of_request()


def _before_host() -> Response | None:
    ext, request = runtime(), current_request()
    if (endpoint := request.endpoint) is None:
        is_api = request.path.startswith(f"{ext.settings.url_prefix}/api/")
        error = request.routing_exception
        return problem_for(error) if is_api and error and error.code in (404, 405) else None
    if endpoint.startswith("consent."):
        csrf.exempt_from_host()
    if request.method == "POST":
        request_restore.prepare()
    if not ext.cache.is_prepared:
        _prepare(ext)
    if "support" in ext.features:
        impersonation_hooks.before_request(ext)
    return None


def _prepare(ext: Runtime) -> None:
    """Do the writes of the first use now, before the app has taken any database lock.

    A failure is only logged. Routes that need consent get the error again, and the others keep
    working.
    """
    ext.cache.is_prepared = True
    error_handlers.keep_from_api_extensions(ext.app)
    host_babel.avoid_clash(ext.app)
    try:
        with tenants.using_tenant(tenants.DEFAULT), transactions.read_transaction() as store:
            # The tenant loader may depend on the app's hooks, which have not run yet. So prepare
            # only the keyring, which all tenants share.
            if ext.loaders.tenant is not None:
                with transactions.side_transaction(store) as own:
                    get_keyring(own)
            elif cached_catalog(store) is None:
                refreshed_catalog(store)
    except Exception as error:
        log.error("flask_consent is not ready. %s", error)


def _after_host(response: Response) -> Response:
    """Finish the response. This runs for every request, so it first rules out what it can."""
    ext, request = runtime(), current_request()
    # One pass over the headers is quicker than two lookups.
    headers = {name.lower(): value for name, value in response.headers}
    login_merge.merge_if_due(ext, request, response, headers.get("content-type", ""))
    state = state_if_any(request)
    sets_cookie = state is not None and request_cookie.is_changed(state)
    if sets_cookie or "set-cookie" in headers:
        service_cookies.enforce(response)
    if sets_cookie:
        request_cookie.apply_to_response(response)
    if "content-length" not in headers and response.is_streamed:
        request_state().is_streamed = True
    if state := state or state_if_any(request):  # The steps above may have created it.
        if state.vary or state.is_same_for_everyone:
            caching.finish(response)
        if state.may_have_written:
            transactions.report_uncommitted(ended_well=response.status_code < 400)
    if not (state and state.is_scan):
        dispatch.look_for_due_jobs(ext)
    return response
