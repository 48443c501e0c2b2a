"""Reads a user's text file, however it was saved."""

import codecs
import json
import re
import stat
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from testbed_base.errors import InputError

MAX_TEXT_BYTES = 2**28
MAX_TOML_BYTES = 2**20
MAX_JSON_BYTES = 2**28

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
_WINDOWS_CODE_PAGES = [f"cp{number}" for number in (*range(1250, 1259), 874, 932, 936, 949, 950)]
_SNIFFED_BYTES = 4096


def excerpt(text: str, limit: int = 60) -> str:
    """A user's text, cut and cleaned to fit in a one-line message."""
    shown = "".join(c if c.isprintable() else repr(c)[1:-1] for c in text[: limit + 1])
    return shown if len(text) <= limit else shown[:limit] + "..."


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn the system's refusal to read `path` into an `InputError`."""
    try:
        yield
    except FileNotFoundError:
        raise InputError(f"{path}: no such file; check the name and the folder") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror or error})") from None


def read_bytes(path: Path, max_bytes: int) -> bytes:
    """The whole of a file that is no larger than `max_bytes`."""
    with reading(path):
        status = path.stat()
        if stat.S_ISDIR(status.st_mode):
            raise InputError(f"{path}: is a folder; name a file")
        check_size(status.st_size, max_bytes, str(path))
        with path.open("rb") as file:
            # A pipe or a device reports no size.
            content = file.read(status.st_size or max_bytes + 1)
    check_size(len(content), max_bytes, str(path))
    return content


def check_size(n_bytes: int, max_bytes: int, source: str) -> None:
    if n_bytes > max_bytes:
        raise InputError(
            f"{source}: is over the limit of {max_bytes / 2**20:g} MiB for this kind of file; "
            "check that it is the right one"
        )


def unicode_encoding(content: bytes) -> str | None:
    """The wide encoding that a mark, or the zero bytes beside ASCII letters, give away."""
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    head = content[:_SNIFFED_BYTES].rstrip(b"\0")
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 20:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def decode_text(content: bytes) -> str:
    """Text with no byte-order mark, no padding and plain line feeds."""
    if encoding := unicode_encoding(content):
        text = content.decode(encoding, errors="replace")
    else:
        content = content.removeprefix(codecs.BOM_UTF8)
        try:
            text = content.decode()
        except UnicodeDecodeError:
            text = content.decode(_code_page(content), errors="replace")
    # Files that were joined end to end have a mark in the middle; DOS ends a file with Ctrl-Z.
    text = text.replace("\ufeff", "").rstrip("\0\x1a")
    return re.sub("\r+\n|\r", "\n", text) if "\r" in text else text


def _code_page(content: bytes) -> str:
    """A guess. Digits and keywords are ASCII in all of them, so it affects only free text."""
    words = re.findall(rb"[^\r\n]*[\x80-\xff]{3}[^\r\n]*", content[: 4 * _SNIFFED_BYTES])
    if not words or b"\0" in content:
        # Lone accents and signs such as ° are too few for statistics, and usually Western.
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(b"\n".join(words), cp_isolation=_WINDOWS_CODE_PAGES).best()
    return best.encoding if best else "cp1252"


def read_text(path: str | Path, max_bytes: int = MAX_TEXT_BYTES) -> str:
    """A file in UTF-8, UTF-16, UTF-32 or a Windows code page, with any line ends."""
    text = decode_text(read_bytes(Path(path), max_bytes))
    if "\0" in text:
        raise InputError(f"{path}: is not a text file; check that it is the right one")
    return text


def read_toml(path: str | Path) -> dict[str, Any]:
    text = read_text(path, MAX_TOML_BYTES)
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{path}: its brackets are nested too deeply to be TOML") from None
    except ValueError as error:
        raise InputError(_toml_message(str(path), text, str(error))) from None


def _toml_message(source: str, text: str, error: str) -> str:
    lines = text.rstrip("\n").split("\n")
    place = re.search(r"\(at line (\d+)", error)
    number = min(int(place[1]), len(lines)) if place else len(lines)
    line = lines[number - 1].strip()
    reason = re.sub(r" \(at [^(]*\)$", "", error)
    statement = line.partition("#")[0]
    value = statement.partition("=")[2].strip()
    if re.search("[\u201c\u201d\u201e\u2018\u2019]", statement):
        remedy = 'use straight quotes (")'
    elif "\xa0" in statement:
        remedy = "replace the no-break space with a plain one"
    elif "\\" in value:
        remedy = "put a path with backslashes in single quotes"
    elif reason.startswith(("Cannot overwrite", "Cannot declare")):
        remedy = "give each key and table once"
    elif value and value[0] not in "\"'[{":
        remedy = f'put words and numbers with units in quotes, as in "{excerpt(value)}"'
    else:
        remedy = "write [table] or key = value"
    return f"{source}, line {number}: `{excerpt(line)}` is not TOML ({excerpt(reason)}); {remedy}"


def parse_json(text: str, source: str) -> dict[str, Any]:
    """The JSON object in `text`."""
    if not text.strip():
        raise InputError(f"{source}: is empty; save or copy it again")
    try:
        content = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{source}: is not valid JSON ({error}); mend or replace it") from None
    if not isinstance(content, dict):
        raise InputError(f"{source}: holds no JSON object; check that it is the right file")
    return content


def read_json(path: str | Path) -> dict[str, Any]:
    return parse_json(read_text(path, MAX_JSON_BYTES), str(path))
