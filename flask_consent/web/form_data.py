"""The submitted form, with the fields that the prompt added to it."""

from flask import request
from werkzeug.datastructures import MultiDict

from ..core.request_state import request_state


def submitted_form() -> MultiDict[str, str]:
    """Return the form, including the prompt's own fields that `request.form` may not have."""
    # Read this first: it parses the body, and parsing can set `full_form`.
    seen_by_app = request.form
    full = request_state().full_form
    return seen_by_app if full is None else full
