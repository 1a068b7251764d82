"""Keeping a form that a guard refused, so that the prompt can submit it again.

The form's data is kept in hidden fields of the prompt page, and never on the server.
"""

import json
from collections import Counter
from contextlib import suppress
from dataclasses import asdict, dataclass, field

from flask import request
from marshmallow import Schema, ValidationError, fields
from werkzeug.datastructures import MultiDict

from ..web.form_data import submitted_form
from ..web.origins import local_url
from . import checkbox_parsing
from .secret_fields import find_secret_fields

#: The hidden field that holds an `OriginalForm` as JSON.
FIELD = f"{checkbox_parsing.PREFIX}_original"

_MOST_INPUTS = 1000


@dataclass(frozen=True)
class OriginalForm:
    """A description of a form when it was first refused, without the values of its fields."""

    multipart: bool = False
    referrer: str | None = None
    #: The keys of the form's own consent checkboxes.
    boxes: list[str] = field(default_factory=list)
    #: The names of the secret fields that must be filled in again, once for each value.
    secrets: list[str] = field(default_factory=list)
    #: The names of the files that must be chosen again, by field name.
    files: dict[str, list[str]] = field(default_factory=dict)
    #: The name of each file field that was left empty.
    empty_files: list[str] = field(default_factory=list)
    #: For a name in `secrets`, `files` or `empty_files`: how many ordinary values share that name.
    values: dict[str, int] = field(default_factory=dict)


class _OriginalSchema(Schema):
    multipart = fields.Boolean()
    referrer = fields.String(allow_none=True)
    boxes = fields.List(fields.String())
    secrets = fields.List(fields.String())
    files = fields.Dict(fields.String(), fields.List(fields.String()))
    empty_files = fields.List(fields.String())
    values = fields.Dict(fields.String(), fields.Integer())


@dataclass(frozen=True)
class RefusedForm:
    """A refused form, as the prompt writes it into its page."""

    #: The URL that the form was submitted to.
    action: str
    fields: list[tuple[str, str]]
    original: OriginalForm

    @property
    def description(self) -> str:
        """`original` as JSON, for the hidden field `FIELD`."""
        return json.dumps({name: one for name, one in asdict(self.original).items() if one})


def read_original_form(form: MultiDict[str, str]) -> OriginalForm | None:
    """Return the `OriginalForm` that the prompt put in `form`, or None if absent or invalid."""
    with suppress(KeyError, ValueError, RecursionError, ValidationError):
        found = OriginalForm(**_OriginalSchema().load(json.loads(form[FIELD])))
        if len(found.secrets) + len(found.files) + len(found.empty_files) <= _MOST_INPUTS:
            return found
    return None


def capture_refused_form(action: str) -> RefusedForm:
    """Build a `RefusedForm` from the current request, leaving out secret values and files."""
    form = submitted_form()
    typed = [
        pair for pair in form.items(multi=True) if not pair[0].startswith(checkbox_parsing.PREFIX)
    ]
    if original := read_original_form(form):
        # The form comes from the prompt, so drop what was entered there. Those inputs come after
        # the hidden fields, and "Decline" sends file fields as text.
        seen: Counter[str] = Counter()
        asked = {*original.secrets, *original.files, *original.empty_files}
        kept = []
        for name, value in typed:
            seen[name] += 1
            if name not in asked or seen[name] <= original.values.get(name, 0):
                kept.append((name, value))
        return RefusedForm(action, kept, original)

    secrets, uploads = find_secret_fields(typed), list(request.files.items(multi=True))
    kept = [pair for pair in typed if pair not in secrets]
    files: dict[str, list[str]] = {}
    for name, file in uploads:
        if file.filename:
            files.setdefault(name, []).append(file.filename)
    asked = {name for name, _ in (*secrets, *uploads)}
    original = OriginalForm(
        multipart=request.mimetype == "multipart/form-data",
        referrer=local_url(request.referrer) and request.referrer,
        boxes=sorted({*checkbox_parsing.ticked_checkboxes(), *checkbox_parsing.marked_required()}),
        secrets=[pair[0] for pair in typed if pair in secrets],
        files=files,
        empty_files=[name for name, file in uploads if not file.filename],
        values=dict(Counter(name for name, _ in kept if name in asked)),
    )
    return RefusedForm(action, kept, original)
