"""Carrying a refused form through the prompt, in the page and never on the server."""

import re
from dataclasses import dataclass

from flask import request

from . import ticks

ASKED_PASSWORD, ASKED_FILE = f"{ticks.PREFIX}_password", f"{ticks.PREFIX}_file"

# A server cannot see a field's type, so a password is known by its name.
_SECRET_NAME = re.compile(
    r"pass(word|wd|wort|phrase|code)|pwd|contrase|kennwort|senha|mot.?de.?passe|passord"
    r"|(?<![a-z])((pw|pass|t?otp|cv[cv]|secret|clave)(?![a-z])|pin(_?code)?[^a-z]*$)"
)


@dataclass(frozen=True)
class Carried:
    #: Where the form was going.
    action: str
    fields: list[tuple[str, str]]
    #: The fields that have to be filled in again, by name.
    passwords: list[str]
    files: list[tuple[str, list[str]]]
    multipart: bool


def carry(action: str) -> Carried:
    typed = [
        pair for pair in request.form.items(multi=True) if not pair[0].startswith(ticks.PREFIX)
    ]
    secrets = {value for name, value in typed if value and _is_secret(name)}
    # The same value under another name, such as `confirm`, is the password too.
    passwords = [name for name, value in typed if value in secrets]
    uploads = {
        name: chosen
        for name, files in request.files.lists()
        if (chosen := [file.filename for file in files if file.filename])
    }
    # On the way back from "Decline", the form says which ones it was asking for.
    passwords += request.form.getlist(ASKED_PASSWORD)
    for name in request.form.getlist(ASKED_FILE):
        uploads.setdefault(name, [])
    return Carried(
        action=action,
        fields=[(name, value) for name, value in typed if name not in {*passwords, *uploads}],
        passwords=list(dict.fromkeys(passwords)),
        files=list(uploads.items()),
        multipart=request.mimetype == "multipart/form-data" or bool(uploads),
    )


def _is_secret(name: str) -> bool:
    return bool(_SECRET_NAME.search(re.sub(r"(?<=[a-z])(?=[A-Z])", "_", name).lower()))
