"""Keeps libiio's own `ERROR:` lines off standard error: the driver reports each fault itself.

libiio prints through C's `stderr`, which glibc and macOS keep in a variable. Pointing that at the
null device leaves descriptor 2, and so all that Python prints, alone. Elsewhere the lines show.
"""

import ctypes
import os
import platform
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import NamedTuple

_lock = threading.RLock()
_depth = 0


class _Streams(NamedTuple):
    variable: ctypes.c_void_p
    usual: int | None
    null: int


@cache
def _streams() -> _Streams | None:
    if sys.platform == "darwin":
        name = "__stderrp"
    elif platform.libc_ver()[0] == "glibc":
        name = "stderr"
    else:
        return None
    libc = ctypes.CDLL(None)
    libc.fopen.restype = ctypes.c_void_p
    variable = ctypes.c_void_p.in_dll(libc, name)
    # Never closed, since another thread may be printing to it as the variable is put back.
    null = libc.fopen(os.fsencode(os.devnull), b"w")
    return _Streams(variable, variable.value, null) if null else None


@contextmanager
def hushed() -> Iterator[None]:
    """Blocks may nest, and overlap between threads."""
    global _depth
    with _lock:
        streams = _streams()
        _depth += 1
        if streams:
            streams.variable.value = streams.null
    try:
        yield
    finally:
        with _lock:
            _depth -= 1
            if streams and not _depth:
                streams.variable.value = streams.usual
