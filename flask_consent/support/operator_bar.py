"""The bar that tells an operator whose account they are in. The host's templates need nothing."""

import re

from flask import Response, after_this_request, request

from ..core.identity.profiles import profile_of
from ..core.request_state import Impersonation
from ..core.runtime import runtime
from ..web.pages import fragment

_BODY = re.compile(rb"""<!--.*?-->|(<body\b(?:"[^"]*"|'[^']*'|[^'">])*>)""", re.I | re.S)


def show(impersonation: Impersonation) -> None:
    name = profile_of(runtime(), impersonation.user).name

    @after_this_request
    def add_bar(response: Response) -> Response:
        response.headers["Cache-Control"] = "no-store"
        # An error's page counts as streamed too, but has a length.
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
