"""Numbers as instruments write them."""

import re

import numpy as np
from numpy.typing import NDArray


def parse_numbers(reply: str) -> NDArray[np.float64]:
    """Comma-separated numbers. Some put a block's header before them, or a unit after them."""
    if header := re.match(r"#([1-9])", reply):
        reply = reply[2 + int(header[1]) :]
    return np.array([_parse_number(field) for field in reply.rstrip(", ").split(",")])


def _parse_number(field: str) -> float:
    try:
        return float(field)
    except ValueError:
        if match := re.fullmatch(r"(.*\d)\s*(?:([kMG]?)Hz|dBm?|[VAWs])\s*", field):
            return float(match[1]) * {"k": 1e3, "M": 1e6, "G": 1e9}.get(match[2], 1.0)
        raise
