"""Encoding JSON as a stream, so that a large export does not have to fit in memory."""

import json
from collections.abc import Iterable, Iterator, Mapping
from tempfile import SpooledTemporaryFile

from ..core.db.batches import batched
from ..core.json_values import to_json_value

_MOST_IN_MEMORY = 1024**2
_CHUNK = 64 * 1024
_encode = json.JSONEncoder(ensure_ascii=False).encode


def chunks(value: object, depth: int = 0) -> Iterator[str]:
    """Yield a value as pieces of JSON text.

    A function is called only when its value is needed. An iterator becomes a list, with one item on
    each line.
    """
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
    """Yield a value as JSON in UTF-8.

    A lone surrogate, which UTF-8 cannot encode, is written as a JSON escape.
    """
    yield from (chunk.encode(errors="backslashreplace") for chunk in chunks(value))
    yield b"\n"


def spooled(pieces: Iterable[bytes]) -> Iterator[bytes]:
    """Read all the pieces now, and return an iterator over the buffered bytes.

    A small result stays in memory. A large one is written to an anonymous temporary file.
    """

    def read_back() -> Iterator[bytes]:
        with SpooledTemporaryFile(_MOST_IN_MEMORY) as file:
            for piece in pieces:
                file.write(piece)
            file.seek(0)
            yield b""
            yield from iter(lambda: file.read(_CHUNK), b"")

    next(result := read_back())
    return result
