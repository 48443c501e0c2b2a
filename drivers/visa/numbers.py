"""Numbers as instruments write them. Each parser raises `ValueError` or `KeyError`."""

import re

import numpy as np
from numpy.typing import NDArray


def parse_numbers(reply: str) -> NDArray[np.float64]:
    """Comma-separated numbers. Some put a block's header before them, or a unit after them."""
    if header := re.match(r"#([1-9])", reply):
        reply = reply[2 + int(header[1]) :]
    return np.array([_parse_field(field) for field in reply.rstrip(", ").split(",")])


def parse_number(reply: str) -> float:
    """Exactly one."""
    (value,) = parse_numbers(without_header(reply))
    return float(value)


def parse_switch(reply: str) -> bool:
    return {"1": True, "ON": True, "0": False, "OFF": False}[reply.upper().lstrip("+")]


def parse_status(reply: str) -> int:
    """A Korad sends its status as one raw byte, and a Siglent in hexadecimal."""
    return ord(reply) if len(reply) == 1 else int(reply, 16)


def without_header(reply: str) -> str:
    """An Aim-TTi repeats the question, as in "V1 5.000"."""
    return re.sub(r"^[A-Z]+\d ", "", reply)


def _parse_field(field: str) -> float:
    try:
        return float(field)
    except ValueError:
        if match := re.fullmatch(r"(.*\d)\s*(?:([kMG]?)Hz|dBm?|[VAWs])\s*", field):
            return float(match[1]) * {"k": 1e3, "M": 1e6, "G": 1e9}.get(match[2], 1.0)
        raise
