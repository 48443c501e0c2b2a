"""WAV and RF64, with I on the left and Q on the right.

Python's and SciPy's readers skip the chunk that holds the carrier, and SciPy's loads 24 bits whole.
"""

import os
import re
import struct
from typing import BinaryIO

import numpy as np

from testbed.files.datatypes import Datatype
from testbed.files.headed import samples_in, stated_datatype
from testbed.files.limits import MAX_CHANNELS
from testbed.files.request import Request
from testbed.files.sample_file import Contents
from testbed.files.store import ConvertedStore, Piece, Store
from testbed_base.warning import Code

_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
# By the format's tag and the bytes of a value. Three bytes are widened to four.
_COMPONENTS = {
    (_PCM, 1): "u1",
    (_PCM, 2): "<i2",
    (_PCM, 3): "<i4",
    (_PCM, 4): "<i4",
    (_FLOAT, 4): "<f4",
    (_FLOAT, 8): "<f8",
}
_SEE_DS64 = 0xFFFFFFFF
_HIGHEST_CARRIER_HZ = 10**11
_ROUND_HZ = 100_000
_MOST_CHUNKS = 1000
_MOST_CHUNK_BYTES = 2**16


def is_wav(head: bytes) -> bool:
    return head.startswith((b"RIFF", b"RF64", b"BW64")) and head[8:12] == b"WAVE"


def read_wav(file: BinaryIO, head: bytes, request: Request) -> Contents:
    size = file.seek(0, os.SEEK_END)
    with request.parsing("a WAV file"):
        if not is_wav(head):
            raise ValueError("it does not begin as one")
        chunks, offset, n_stated_bytes = _chunks(file, size, request)
        tag, channels, rate_hz, byte_rate, stride, bits = struct.unpack_from(
            "<2H2I2H", chunks[b"fmt "]
        )
        if tag == _EXTENSIBLE:
            (tag,) = struct.unpack_from("<H", chunks[b"fmt "], 24)
    width = -(-bits // 8)
    if (tag, width) not in _COMPONENTS:
        raise request.error(
            f"is compressed or damaged (format {tag:#x}, {bits} bits); save it as PCM or float"
        )
    if not 1 <= channels <= MAX_CHANNELS or stride != channels * width:
        raise request.error("its channels and sample size disagree; save or copy it again")
    if byte_rate != rate_hz * stride % 2**32:
        request.warn(
            Code.FILE_DAMAGED, "its sample rate and its byte rate disagree; check the rate"
        )

    component = np.dtype(_COMPONENTS[tag, width])
    datatype = stated_datatype(Datatype(component, False, channels), request)
    channel = request.channel_of(datatype.channels)
    packed = np.dtype(f"V{width}")
    n_bytes = min(n_stated_bytes, size - offset)
    n_stated = n_stated_bytes // stride if n_bytes < n_stated_bytes else None
    pieces = [
        Piece(offset, samples_in(n_bytes, n_stated, Datatype(packed, False, channels), request))
    ]
    if width == component.itemsize:
        store = Store(file, pieces, datatype, channel)
    else:
        store = ConvertedStore(file, pieces, datatype, channel, packed, _widened)
    return Contents(
        store,
        is_type_certain=True,
        sample_rate_hz=float(rate_hz) or None,
        carrier_hz=_carrier_hz(chunks.get(b"auxi", b""), request),
        full_scale=2.0 ** (8 * component.itemsize - 1) if tag == _PCM else None,
    )


def _chunks(file: BinaryIO, size: int, request: Request) -> tuple[dict[bytes, bytes], int, int]:
    """The start of each chunk, and the offset and stated length of the samples."""
    chunks: dict[bytes, bytes] = {}
    position, offset, n_data_bytes = 12, 0, 0
    for _ in range(_MOST_CHUNKS):
        file.seek(min(position, size))
        header = file.read(8)
        if len(header) < 8:
            break
        name, n_bytes = struct.unpack("<4sI", header)
        is_chunk = re.fullmatch(rb"[A-Za-z_][\w ]{3}", name)
        if offset and not (is_chunk and position + 8 + n_bytes <= size):
            # A recorder that is killed, or passes 4 GiB, leaves too short a length.
            if position <= offset + n_data_bytes + 1:
                request.warn(
                    Code.FILE_DAMAGED,
                    "is longer than its header says, as if never closed; it is read to its end",
                )
                n_data_bytes = size - offset
            break
        if name == b"data" and not offset:
            if n_bytes == _SEE_DS64 and b"ds64" in chunks:
                (n_bytes,) = struct.unpack_from("<Q", chunks[b"ds64"], 8)
            elif n_bytes == _SEE_DS64:  # It was written to a pipe.
                n_bytes = size - position - 8
            offset, n_data_bytes = position + 8, n_bytes
        else:
            chunks.setdefault(name, file.read(min(n_bytes, _MOST_CHUNK_BYTES)))
        position += 8 + n_bytes + n_bytes % 2
    if not offset or b"fmt " not in chunks:
        raise ValueError("it has no format or no data")
    return chunks, offset, n_data_bytes


def _widened(packed: np.ndarray) -> np.ndarray:
    """24-bit values as the top of 32-bit ones."""
    wide = np.zeros((*packed.shape, 4), np.uint8)
    wide[..., 1:] = packed[..., None].view(np.uint8)
    return wide.view("<i4")[..., 0]


def _carrier_hz(auxi: bytes, request: Request) -> float | None:
    """SDR Console writes XML, mostly as UTF-16; others write two times, then 32 bits of Hz."""
    text = auxi.replace(b"\0", b"").decode("latin-1")
    if re.search(r"<\?xml|<SDR-XML", text):
        return request.positive(dict(re.findall(r'(\w+)="([^"]*)"', text)), "RadioCenterFreq", "Hz")
    stored_hz = int.from_bytes(auxi[32:36], "little") if len(auxi) >= 36 else 0
    # A higher carrier is stored modulo 2^32, which shows if the true one is a round number.
    for carrier_hz in range(stored_hz + 2**32, _HIGHEST_CARRIER_HZ, 2**32):
        if stored_hz % 1000 and not carrier_hz % _ROUND_HZ:
            request.warn(
                Code.FILE_LAYOUT_GUESSED,
                f"its carrier of {stored_hz:,} Hz is taken for {carrier_hz:,} Hz, which does not "
                "fit its header; if that is wrong, state it with --carrier",
            )
            return float(carrier_hz)
    return float(stored_hz) or None
