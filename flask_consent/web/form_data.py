"""The submitted form, with the fields that the prompt added to it."""

from flask import request
from werkzeug.datastructures import MultiDict

from ..core.runtime import request_notes

#: Where `capture.replay` keeps the whole form, after it has taken our fields out of the app's.
NOTE = "whole form"


def submitted_form() -> MultiDict[str, str]:
    seen_by_app = request.form  # which parses the body, and so comes first
    whole: MultiDict[str, str] = request_notes().get(NOTE, seen_by_app)
    return whole
