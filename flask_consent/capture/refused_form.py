"""Carrying a refused form through the prompt, in the page and never on the server."""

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

#: The hidden field that holds an `Original`.
FIELD = f"{checkbox_parsing.PREFIX}_original"

_MOST_INPUTS = 1000


@dataclass(frozen=True)
class OriginalForm:
    """What a form was like when it was first refused, apart from the values of its fields."""

    multipart: bool = False
    referrer: str | None = None
    #: The keys of the form's own boxes.
    boxes: list[str] = field(default_factory=list)
    #: The fields that have to be filled in again: a name for each value.
    secrets: list[str] = field(default_factory=list)
    #: The files that have to be chosen again, by the name of their field.
    files: dict[str, list[str]] = field(default_factory=dict)
    #: A name for each file field that was left empty.
    empty_files: list[str] = field(default_factory=list)
    #: For those three: how many ordinary values have the same name.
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
    #: Where the form was going.
    action: str
    fields: list[tuple[str, str]]
    original: OriginalForm

    @property
    def description(self) -> str:
        return json.dumps({name: one for name, one in asdict(self.original).items() if one})


def read_original_form(form: MultiDict[str, str]) -> OriginalForm | None:
    """For a form that comes from the prompt."""
    with suppress(KeyError, ValueError, RecursionError, ValidationError):
        found = OriginalForm(**_OriginalSchema().load(json.loads(form[FIELD])))
        if len(found.secrets) + len(found.files) + len(found.empty_files) <= _MOST_INPUTS:
            return found
    return None


def capture_refused_form(action: str) -> RefusedForm:
    form = submitted_form()
    typed = [
        pair for pair in form.items(multi=True) if not pair[0].startswith(checkbox_parsing.PREFIX)
    ]
    if original := read_original_form(form):
        # The prompt's own inputs come after the hidden ones, and "Decline" sends files as text.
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
