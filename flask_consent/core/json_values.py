"""Conversion of any column's value to a value that JSON can represent."""

import base64
import dataclasses
import math
from collections.abc import Iterable, Mapping
from datetime import date, time, timedelta
from enum import Enum
from ipaddress import IPv4Network, IPv6Network
from typing import Any

_AS_IT_IS = frozenset({str, int, bool, type(None)})


def to_json_value(value: Any) -> Any:
    """Convert a value, and everything inside it, to JSON types.

    Dates and times become ISO 8601, and bytes become base64. A value that has no JSON form becomes
    its `str()`.
    """
    if type(value) in _AS_IT_IS:
        return value
    match value:
        case Enum():
            return value.value if isinstance(value.value, str) else value.name
        case float():
            return value if math.isfinite(value) else str(value)
        case int():
            return int(value)
        case str():
            return str(value)
        case date() | time():
            return value.isoformat()
        case timedelta():
            return value.total_seconds()
        case bytes() | bytearray() | memoryview():
            return base64.b64encode(value).decode()
        # A network is iterable, so the `Iterable` case would list each of its addresses.
        case IPv4Network() | IPv6Network():
            return str(value)
        case Mapping():
            return {str(name): to_json_value(item) for name, item in value.items()}
        case Iterable():
            return [to_json_value(item) for item in value]
    return (
        to_json_value(dataclasses.asdict(value))
        if dataclasses.is_dataclass(type(value))
        else str(value)
    )
