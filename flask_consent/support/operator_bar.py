"""The bar that tells an operator whose account they are in.

It is inserted into the response, so the app's templates need no change.
"""

import re

from flask import Response, after_this_request, request

from ..core.identity.profiles import profile_of
from ..core.request_state import Impersonation
from ..core.runtime import runtime
from ..web.pages import fragment

_BODY = re.compile(rb"""<!--.*?-->|(<body\b(?:"[^"]*"|'[^']*'|[^'">])*>)""", re.I | re.S)


def show(impersonation: Impersonation) -> None:
    """Add the bar to this request's response, if that is an unstreamed, uncompressed HTML page."""
    name = profile_of(runtime(), impersonation.user).name

    @after_this_request
    def add_bar(response: Response) -> Response:
        response.headers["Cache-Control"] = "no-store"
        # `is_streamed` is also true for error pages, so test for a content length instead.
        is_whole = response.content_length is not None and not response.direct_passthrough
        is_plain = is_whole and not response.content_encoding
        if response.mimetype == "text/html" and is_plain:
            html = response.get_data()
            start = next((found.end() for found in _BODY.finditer(html) if found[1]), None)
            if start is not None or request.headers.get("Sec-Fetch-Dest") == "document":
                markup = fragment("support/bar.html", acting=impersonation, name=name)
                bar, at = markup.encode("ascii", "xmlcharrefreplace"), start or len(html)
                response.set_data(html[:at] + bar + html[at:])
        return response
