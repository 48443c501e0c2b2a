"""The numeric arrays in a MATLAB file of versions 5 to 7.

SciPy's reader of these crashes the whole process on a damaged tag, and unpacks without a limit.
"""

import math
import struct
import zlib
from collections.abc import Callable, Iterator

import numpy as np

from testbed.files.arrays import paired
from testbed.files.limits import check_loadable

_HEADER_BYTES = 128
_MATRIX, _COMPRESSED = 14, 15
_STORED_AS = {
    1: "i1",
    2: "u1",
    3: "i2",
    4: "u2",
    5: "i4",
    6: "u4",
    7: "f4",
    9: "f8",
    12: "i8",
    13: "u8",
}
_CLASSES = dict(enumerate(("f8", "f4", "i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8"), 6))
_STRUCT = 2
_COMPLEX_FLAG, _LOGICAL_FLAG = 0x800, 0x200
_NAME_BYTES = 1024


def is_version_5(head: bytes) -> bool:
    return head[124:_HEADER_BYTES] in (b"\0\1IM", b"\1\0MI")


def read_arrays(
    content: bytes, choose: Callable[[list[str]], list[str]], source: object
) -> dict[str, np.ndarray]:
    """The variables that `choose` picks by name; the fields of a struct are `name.field`."""
    order = "<" if content[126:_HEADER_BYTES] == b"IM" else ">"
    variables = {}
    for kind, body in _elements(memoryview(content)[_HEADER_BYTES:], order):
        start = _unpacked(body, _NAME_BYTES) if kind == _COMPRESSED else body
        if kind in (_MATRIX, _COMPRESSED) and (found := _matrix_header(start, order)):
            variables[found[2]] = (kind, body)

    arrays: dict[str, np.ndarray] = {}
    total_bytes = 0
    for name in choose(list(variables)):
        kind, body = variables[name]
        if kind == _COMPRESSED:
            tag = zlib.decompressobj().decompress(body, 8)
            n_bytes = 8 + struct.unpack(f"{order}2I", tag)[1]
            total_bytes += n_bytes
            check_loadable(total_bytes, source)
            body = _unpacked(body, n_bytes)
        arrays |= _arrays(name, body, order)
    return arrays


def _unpacked(compressed: memoryview, n_bytes: int) -> memoryview:
    """The start of a compressed matrix, past its tag. The spare byte has its checksum read."""
    return memoryview(zlib.decompressobj().decompress(compressed, n_bytes + 1))[8:]


def _elements(content: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    position = 0
    while position + 8 <= len(content):
        kind, n_bytes = struct.unpack_from(f"{order}2I", content, position)
        if kind >> 16:  # Up to four bytes are packed into the tag itself.
            yield kind & 0xFFFF, content[position + 4 : position + 4 + min(4, kind >> 16)]
            position += 8
            continue
        if position + 8 + n_bytes > len(content):
            raise ValueError("a variable runs past the end")
        yield kind, content[position + 8 : position + 8 + n_bytes]
        position += 8 + n_bytes + (0 if kind == _COMPRESSED else -n_bytes % 8)


def _matrix_header(
    body: memoryview, order: str
) -> tuple[int, tuple[int, ...], str, Iterator[tuple[int, memoryview]]] | None:
    """Flags, shape, name and the remaining elements; None for text, cells, objects and the like."""
    parts = _elements(body, order)
    flags = struct.unpack_from(f"{order}I", next(parts)[1])[0] if body else 0
    if flags & _LOGICAL_FLAG or flags & 0xFF not in (_STRUCT, *_CLASSES):
        return None
    shape = tuple(np.frombuffer(next(parts)[1], f"{order}u4").tolist())
    return flags, shape, bytes(next(parts)[1]).decode(errors="replace"), parts


def _arrays(name: str, body: memoryview, order: str) -> dict[str, np.ndarray]:
    header = _matrix_header(body, order)
    if header is None or not name:  # MATLAB keeps its objects in a variable with no name.
        return {}
    flags, shape, _, parts = header
    if flags & 0xFF == _STRUCT:
        return _fields(name, parts, order) if math.prod(shape) == 1 else {}

    def plane() -> np.ndarray:
        # Whole numbers are stored in the narrowest type that holds them.
        kind, values = next(parts)
        stored = np.frombuffer(values, order + _STORED_AS[kind]).reshape(shape, order="F")
        return stored.astype(_CLASSES[flags & 0xFF], copy=False)

    if flags & _COMPLEX_FLAG:
        return {name: paired(plane(), plane())}
    return {name: plane()}


def _fields(
    name: str, parts: Iterator[tuple[int, memoryview]], order: str
) -> dict[str, np.ndarray]:
    width = struct.unpack(f"{order}I", next(parts)[1])[0]
    names = bytes(next(parts)[1])
    arrays: dict[str, np.ndarray] = {}
    for start, (_, body) in zip(range(0, len(names), max(1, width)), parts, strict=False):
        field = names[start : start + width].partition(b"\0")[0].decode(errors="replace")
        arrays |= _arrays(f"{name}.{field}", body, order)
    return arrays
