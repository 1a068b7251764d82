"""JSON that is written while it is read, so that its size costs no memory."""

import json
from collections.abc import Iterable, Iterator, Mapping
from tempfile import SpooledTemporaryFile

from ..core.db.batches import batched
from ..core.json_values import to_json_value

_MOST_IN_MEMORY = 1024**2
_CHUNK = 64 * 1024
_encode = json.JSONEncoder(ensure_ascii=False).encode


def chunks(value: object, depth: int = 0) -> Iterator[str]:
    """A function is called when its turn comes, and an iterator is a list with a line for each."""
    value = value() if callable(value) else value
    indent = "\n" + "  " * (depth + 1)
    if isinstance(value, Mapping) and value:
        for number, (name, item) in enumerate(value.items()):
            yield f"{',' if number else '{'}{indent}{_encode(str(name))}: "
            yield from chunks(item, depth + 1)
        yield indent[:-2] + "}"
    elif isinstance(value, Iterator | list):
        opening = "["
        for batch in batched(value):
            yield opening + ",".join(indent + _encode(to_json_value(item)) for item in batch)
            opening = ","
        yield "[]" if opening == "[" else indent[:-2] + "]"
    else:
        yield _encode(to_json_value(value))


def encoded(value: object) -> Iterator[bytes]:
    """Half a surrogate pair, which UTF-8 cannot hold, becomes the escape that JSON has for it."""
    yield from (chunk.encode(errors="backslashreplace") for chunk in chunks(value))
    yield b"\n"


def spooled(pieces: Iterable[bytes]) -> Iterator[bytes]:
    """Read all of it now: into memory if it is small, else into a temporary file with no name."""

    def read_back() -> Iterator[bytes]:
        with SpooledTemporaryFile(_MOST_IN_MEMORY) as file:
            for piece in pieces:
                file.write(piece)
            file.seek(0)
            yield b""
            yield from iter(lambda: file.read(_CHUNK), b"")

    next(result := read_back())
    return result
