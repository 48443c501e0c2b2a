"""A user's bytes in a frame.

Training symbols, and pilots where the carrier's phase matters, keep the seeded frame's data, so the
receiver needs only the bench's settings. The other points carry a packet, XORed with the seeded
bits so that any bytes give the same spectrum and sidelobes as random data.
"""

import struct
import zlib
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from drivers.radio import Samples
from testbed.link.demodulators import demodulate_symbols, require_data
from testbed.link.equalizer import equalize
from testbed.waveform import qam
from testbed.waveform.frame import Frame, make_frame
from testbed_base.errors import InputError

_VERSION = 1
# The CRC-32 comes first and covers the rest: version, length and data.
_CHECKSUM = struct.Struct(">I")
_HEADER = struct.Struct(">BI")
_OVERHEAD_BYTES = _CHECKSUM.size + _HEADER.size
_TRAINING_POINTS = 256
_PILOT_SPACING = 16


@dataclass(frozen=True)
class Message:
    """What came out of a frame. Unless `checksum_ok`, `data` is damaged."""

    data: bytes
    checksum_ok: bool


def message_capacity(frame: Frame) -> int:
    """How many of a user's bytes fit in one frame."""
    bits = np.count_nonzero(~_known(frame)) * qam.bits_per_symbol(frame.settings.qam_order)
    return max(0, int(bits) // 8 - _OVERHEAD_BYTES)


def split_message(frame: Frame, data: bytes) -> list[bytes]:
    """Parts that each fit in a frame. No data still makes one part."""
    capacity = _require_capacity(frame)
    return [data[first : first + capacity] for first in range(0, len(data) or 1, capacity)]


def message_frame(frame: Frame, data: bytes) -> Frame:
    """The seeded `frame` with `data` riding in it. It serves the radar as well as any other."""
    capacity = _require_capacity(frame)
    if len(data) > capacity:
        raise InputError(
            f"{len(data)} bytes do not fit in a frame that holds {capacity}; "
            "split them, or raise waveform.symbols or waveform.qam_order"
        )
    body = _HEADER.pack(_VERSION, len(data)) + data
    packet = np.frombuffer(_CHECKSUM.pack(zlib.crc32(body)) + body, np.uint8)
    bits = qam.demap_points(frame.points, frame.settings.qam_order)
    free = np.repeat(~_known(frame), qam.bits_per_symbol(frame.settings.qam_order))
    bits[np.flatnonzero(free)[: 8 * len(packet)]] ^= np.unpackbits(packet)
    return make_frame(frame.settings, frame.sample_rate_hz, bits)


def read_message(samples: Samples, frame: Frame) -> Message:
    """Recover the bytes from a capture of a repeating message frame.

    Args:
        samples: At least a frame and two symbols long, from any start.
        frame: The seeded frame, not the one that was sent.
    """
    _require_capacity(frame)
    if len(samples) < (needed := capture_length(frame)):
        raise InputError(f"a message needs a capture of {needed} samples, not {len(samples)}")
    order, count = frame.settings.qam_order, frame.settings.symbols
    symbols = demodulate_symbols(samples, frame, _training_symbols(frame))
    values, rows = symbols.values[:count], symbols.rows[:count]
    known, seeded = _known(frame), frame.points[rows]
    points = equalize(values, np.where(known[rows], seeded, 0), frame)
    # The first decisions train every tap on every symbol.
    decided = qam.map_bits(qam.demap_points(points, order), order).reshape(points.shape)
    points = equalize(values, np.where(known[rows], seeded, decided), frame)[np.argsort(rows)]
    bits = qam.demap_points(points[~known], order) ^ qam.demap_points(frame.points[~known], order)
    return _unpack(np.packbits(bits).tobytes())


def capture_length(frame: Frame) -> int:
    """Samples that hold every symbol of the frame whole, wherever they start."""
    return frame.samples.size + 2 * frame.samples.shape[1]


def _unpack(packet: bytes) -> Message:
    version, length = _HEADER.unpack_from(packet, _CHECKSUM.size)
    body = packet[_CHECKSUM.size : _OVERHEAD_BYTES + length]
    checksum_ok = packet.startswith(_CHECKSUM.pack(zlib.crc32(body)))
    if checksum_ok and version > _VERSION:
        raise InputError(f"the message is in format {version}; upgrade fmofdm-testbed to read it")
    return Message(body[_HEADER.size :], checksum_ok)


def _require_capacity(frame: Frame) -> int:
    require_data(frame)
    if (capacity := message_capacity(frame)) == 0:
        raise InputError("this frame is too short to carry a message; raise waveform.symbols")
    return capacity


def _training_symbols(frame: Frame) -> int:
    symbols, subcarriers = frame.points.shape
    return min(symbols, max(2, symbols // 16, -(-_TRAINING_POINTS // max(subcarriers, 1))))


def _known(frame: Frame) -> NDArray[np.bool_]:
    known = np.zeros(frame.points.shape, bool)
    known[: _training_symbols(frame)] = True
    if frame.waveform.coherent:
        known[:, ::_PILOT_SPACING] = True
    return known
