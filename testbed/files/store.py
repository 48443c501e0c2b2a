"""Stored samples of one channel, wherever in a file or in memory they lie."""

import bisect
import io
import itertools
import os
import threading
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import BinaryIO, NamedTuple, cast

import numpy as np

from drivers.radio import Samples
from testbed.files.datatypes import Datatype, signed

# Stays in a core's own cache between being read and converted.
_BLOCK_BYTES = 2**18
_PROBE_BYTES = 2**18
_PROBES = 64


class Piece(NamedTuple):
    """Samples that lie next to each other in the file."""

    offset_bytes: int
    n_samples: int


class Dataset(NamedTuple):
    """Where a recording's data lies: in a file of its own, or inside an archive."""

    file: BinaryIO
    offset_bytes: int
    n_bytes: int


class Store:
    """Reads by sample index, from any thread.

    It reads rather than maps: a mapping swells the resident size as it is walked through, and
    kills the process if the file shrinks or its disk is pulled.

    Attributes:
        bias: Added to each value, for converters whose zero lies between two codes.
    """

    def __init__(
        self, file: BinaryIO, pieces: Sequence[Piece], datatype: Datatype, channel: int = 0
    ) -> None:
        self.datatype = datatype
        self.bias = 0.0
        self.is_on_disk = not isinstance(file, io.BytesIO)
        self._file = file
        self._channel = channel
        self._pieces = [piece for piece in pieces if piece.n_samples]
        self._starts = [0, *itertools.accumulate(piece.n_samples for piece in self._pieces)]
        self._block_samples = _BLOCK_BYTES // datatype.stride_bytes
        self._lock = threading.Lock()
        self.n_samples = self._starts[-1]

    @classmethod
    def of_array(cls, values: np.ndarray) -> "Store":
        """`values` has I and Q, or one real value, along its last axis."""
        datatype = Datatype(values.dtype, is_complex=values.shape[-1] == 2)
        pieces = [Piece(0, values.size // values.shape[-1])]
        return cls(io.BytesIO(values.tobytes()), pieces, datatype)

    def read(self, start: int, out: Samples, full_scale: float) -> None:
        """Fill `out`, which is contiguous, with stored values over `full_scale`."""
        pairs = out.view(np.float32).reshape(-1, 2)
        if self.datatype == Datatype(np.dtype(np.float32)) and full_scale == 1:
            self.read_stored(start, pairs)
            return
        scratch = self._empty(min(len(out), self._block_samples))
        scale = np.float32(1 / full_scale)
        # Misread or damaged floats overflow; the receiver reports what that leaves.
        with np.errstate(all="ignore"):
            for done in range(0, len(out), self._block_samples):
                block = pairs[done : done + self._block_samples]
                stored = scratch[: len(block)]
                self.read_stored(start + done, stored)
                np.multiply(self.values(stored), scale, out=block, dtype=np.float32)
                if self.bias:
                    block += self.bias * scale
                if not self.datatype.is_complex:
                    block[:, 1] = 0

    @property
    def holds_int16(self) -> bool:
        """Whether the file is one channel of this machine's 16-bit I and Q."""
        return self.datatype == Datatype(np.dtype(np.int16)) and not self.bias

    def values(self, stored: np.ndarray) -> np.ndarray:
        """Our channel's part of a stored block, with zero at zero."""
        return signed(stored[:, self._channel])

    def probes(self) -> list[np.ndarray]:
        """Stored blocks from all over the file: the whole of one up to 16 MiB."""
        size = min(_PROBE_BYTES // self.datatype.stride_bytes, self.n_samples)
        count = min(_PROBES, -(-self.n_samples // size))
        blocks = [self._empty(size) for _ in range(count)]
        for index, block in enumerate(blocks):
            self.read_stored(index * (self.n_samples - size) // max(1, count - 1), block)
        return blocks

    def close(self) -> None:
        with self._lock:
            self._file.close()

    def _empty(self, n_samples: int) -> np.ndarray:
        shape = (n_samples, self.datatype.channels, self.datatype.components)
        return np.empty(shape, self.datatype.component)

    def read_stored(self, start: int, into: np.ndarray) -> None:
        stride = self.datatype.stride_bytes
        remaining = into.reshape(-1).view(np.uint8).data
        position = start * stride
        while len(remaining):
            index = bisect.bisect_right(self._starts, position // stride) - 1
            within = position - self._starts[index] * stride
            wanted = min(len(remaining), self._pieces[index].n_samples * stride - within)
            with self._lock:
                got = self._read_at(self._pieces[index].offset_bytes + within, remaining[:wanted])
            if not got:
                raise OSError("it has shrunk since it was opened")
            remaining, position = remaining[got:], position + got

    def _read_at(self, offset_bytes: int, into: memoryview) -> int:
        # Forked workers share the file's position, so they must not rely on it.
        if self.is_on_disk and hasattr(os, "preadv"):
            return os.preadv(self._file.fileno(), [into], offset_bytes)
        self._file.seek(offset_bytes)
        return cast(io.RawIOBase, self._file).readinto(into) or 0


class ConvertedStore(Store):
    """Shows values that lie in the file in some other form, such as polar, as `datatype`."""

    def __init__(
        self,
        file: BinaryIO,
        pieces: Sequence[Piece],
        datatype: Datatype,
        channel: int,
        packed: np.dtype,
        convert: Callable[[np.ndarray], np.ndarray],
    ) -> None:
        super().__init__(file, pieces, datatype, channel)
        self._packed = Store(file, pieces, replace(datatype, component=packed))
        self._convert = convert

    def read_stored(self, start: int, into: np.ndarray) -> None:
        for done in range(0, len(into), self._block_samples):
            block = into[done : done + self._block_samples]
            packed = self._packed._empty(len(block))
            self._packed.read_stored(start + done, packed)
            block[:] = self._convert(packed).reshape(block.shape)
