"""The submitted form, with the fields that the prompt added to it."""

from flask import request
from werkzeug.datastructures import MultiDict

from ..core.request_state import request_state


def submitted_form() -> MultiDict[str, str]:
    seen_by_app = request.form  # which parses the body, and so comes first
    full = request_state().full_form
    return seen_by_app if full is None else full
