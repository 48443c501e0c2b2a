"""SCPI's grammar: where a message ends, what its commands are, and what their values mean."""

import math
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache
from io import BufferedIOBase

Argument = str | bytes
Parser = Callable[[Argument], object]

LONGEST_TEXT_BYTES = 2**16
LARGEST_BLOCK_BYTES = 2**27

_ERRORS = {
    -102: "Syntax error",
    -104: "Data type error",
    -108: "Parameter not allowed",
    -109: "Missing parameter",
    -113: "Undefined header",
    -131: "Invalid suffix",
    -161: "Invalid block data",
    -200: "Execution error",
    -221: "Settings conflict",
    -222: "Data out of range",
    -224: "Illegal parameter value",
    -230: "Data corrupt or stale",
    -256: "File name not found",
    -350: "Queue overflow",
}
_NUMBER = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+)(?:E[+-]?\d+)?)\s*([A-Z]*)", re.I | re.ASCII)
_HEADER = re.compile(r"\s*(\*[A-Z]+|:?[A-Z]\w*(?::[A-Z]\w*)*)(\?)?(?:\s+|$)", re.I | re.ASCII)
_PREFIXES = {"": 1.0, "G": 1e9, "K": 1e3, "M": 1e-3, "U": 1e-6, "N": 1e-9}
# Stands in the text for a binary block. It is outside Latin-1, so no client can send it.
_BLOCK = "\u2588"


class ScpiError(Exception):
    """An entry for the error queue."""

    def __init__(self, code: int) -> None:
        super().__init__(_ERRORS[code])
        self.code = code

    @property
    def is_command_error(self) -> bool:
        """The parser is lost after one of these, and drops the rest of the message."""
        return self.code > -200


@dataclass(frozen=True)
class ScpiMessage:
    """One line, with its binary blocks lifted out."""

    text: str
    blocks: tuple[bytes, ...] = ()


@dataclass(frozen=True)
class Command:
    """`header` is complete, in upper case, and starts with ":" or "*"."""

    header: str
    is_query: bool
    arguments: tuple[Argument, ...]


def read_message(stream: BufferedIOBase) -> ScpiMessage | None:
    """The next message, or None at the end of the stream or beyond the limits on size."""
    text: list[str] = []
    blocks: list[bytes] = []
    quote = ""
    held = ""
    while len(text) < LONGEST_TEXT_BYTES and (char := held or stream.read(1).decode("latin-1")):
        held = ""
        if char == "\n":
            return ScpiMessage("".join(text), tuple(blocks))
        if quote or char in "'\"":
            quote = "" if char == quote else quote or char
        elif char == "#":
            digits = stream.read(1).decode("latin-1")
            if not re.fullmatch("[1-9]", digits):
                held = digits
            else:
                count = stream.readline(int(digits))
                if not count.isdigit():
                    held = "\n" if count.endswith(b"\n") else ""
                elif int(count) + sum(map(len, blocks)) > LARGEST_BLOCK_BYTES:
                    return None
                else:
                    blocks.append(stream.read(int(count)))
                    char = _BLOCK
        text.append(char)
    return None


def commands(message: ScpiMessage) -> Iterator[Command]:
    """After ";" a header goes on in the same branch, and after ";:" from the root."""
    blocks = iter(message.blocks)
    branch = ""
    for unit in _split(message.text, ";"):
        if not unit.strip():
            continue
        if not (match := _HEADER.match(unit)):
            raise ScpiError(-102)
        header = match[1].upper()
        if header[0] != "*":
            header = header if header[0] == ":" else f"{branch}:{header}"
            branch = header.rpartition(":")[0]
        rest = unit[match.end() :].strip()
        fields = [field.strip() for field in _split(rest, ",")] if rest else []
        if any(not field or (_BLOCK in field and field != _BLOCK) for field in fields):
            raise ScpiError(-102)
        arguments = tuple(next(blocks) if field == _BLOCK else field for field in fields)
        yield Command(header, bool(match[2]), arguments)


def _split(text: str, separator: str) -> list[str]:
    parts = [""]
    for piece in re.findall(r"\"[^\"]*\"|'[^']*'|\([^();]*\)|.", text, re.S):
        if piece == separator:
            parts.append("")
        else:
            parts[-1] += piece
    return parts


@cache
def header_pattern(notation: str) -> re.Pattern[str]:
    """A regular expression for a manual's notation, as in "[:SOURce]:FREQuency[:CW|:FIXed]".

    "#" after a keyword stands for a suffix of 1, which may be left out.
    """

    def translate(match: re.Match[str]) -> str:
        token = match[0]
        symbols = {"[": "(?:", "]": ")?", "#": "1?", "*": r"\*"}
        short = _short(token)
        return symbols.get(token) or (f"(?:{short}|{token.upper()})" if short != token else token)

    return re.compile(re.sub(r"[A-Z]+[a-z]*|[][#*]", translate, notation))


def _short(keyword: str) -> str:
    return re.sub("[a-z]", "", keyword)


def _text(argument: Argument) -> str:
    if isinstance(argument, bytes):
        raise ScpiError(-104)
    return argument


def number(low: float, high: float, unit: str = "") -> Callable[[Argument], float]:
    """A value within limits, perhaps with a prefixed unit, or MINimum or MAXimum."""

    def parse(argument: Argument) -> float:
        text = _text(argument).upper()
        if text in ("MIN", "MINIMUM", "MAX", "MAXIMUM"):
            return low if text[1] == "I" else high
        if not (match := _NUMBER.fullmatch(text)):
            raise ScpiError(-104)
        prefix = match[2].removesuffix(unit) if unit and match[2].endswith(unit) else None
        if match[2] and prefix not in _PREFIXES:
            raise ScpiError(-131)
        # M means milli, except in MHZ.
        value = float(match[1]) * (1e6 if match[2] == "MHZ" else _PREFIXES[prefix or ""])
        if not (math.isfinite(value) and low <= value <= high):
            raise ScpiError(-222)
        return value

    return parse


def clipped(low: float, high: float, unit: str = "") -> Callable[[Argument], float]:
    """As `number`, for a model that takes the nearest value that it has and says nothing."""
    return lambda argument: min(max(number(-1e30, 1e30, unit)(argument), low), high)


def integer(low: int, high: int) -> Callable[[Argument], int]:
    return lambda argument: round(number(low, high)(argument))


def boolean(argument: Argument) -> bool:
    states = {"ON": True, "1": True, "OFF": False, "0": False}
    if (state := states.get(_text(argument).upper())) is None:
        raise ScpiError(-224)
    return state


def choice(*keywords: str) -> Callable[[Argument], str]:
    """One of some keywords, in its short or long form. Gives the short form."""

    def parse(argument: Argument) -> str:
        for keyword in keywords:
            if _text(argument).upper() in (_short(keyword), keyword.upper()):
                return _short(keyword)
        raise ScpiError(-224)

    return parse


def string(argument: Argument) -> str:
    text = _text(argument)
    if len(text) < 2 or text[0] not in "'\"" or text[-1] != text[0]:
        raise ScpiError(-104)
    return text[1:-1]


def block(argument: Argument) -> bytes:
    if not isinstance(argument, bytes):
        raise ScpiError(-161)
    return argument


def format_value(value: object) -> str:
    if isinstance(value, bool):
        return str(int(value))
    if isinstance(value, tuple):
        return ",".join(map(format_value, value))
    return f"{value:+.13E}" if isinstance(value, float) else str(value)


def format_block(content: bytes) -> bytes:
    count = str(len(content))
    return f"#{len(count)}{count}".encode() + content
