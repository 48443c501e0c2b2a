"""SDRangel's .sdriq: a header of 32 bytes, then I and Q of 16 bits, or of 24 bits in 32."""

import os
import struct
import zlib
from typing import BinaryIO

import numpy as np

from testbed.files.datatypes import Datatype
from testbed.files.headed import stated_datatype
from testbed.files.raw import whole_samples
from testbed.files.request import Request
from testbed.files.sample_file import Contents
from testbed.files.store import Piece, Store

# Rate, carrier, start time, bits, a filler of zeros, and the CRC-32 of those.
_HEADER = struct.Struct("<IQQIII")
_COMPONENTS = {16: "<i2", 24: "<i4"}


def is_sdriq(head: bytes) -> bool:
    """It has no mark, but samples would not pass the header's checksum."""
    if len(head) < _HEADER.size:
        return False
    *_, bits, _, crc = _HEADER.unpack_from(head)
    return bits in _COMPONENTS and crc == zlib.crc32(head[: _HEADER.size - 4])


def read_sdriq(file: BinaryIO, head: bytes, request: Request) -> Contents:
    if not is_sdriq(head):
        raise request.error(
            "its header is cut off or fails its checksum (CRC); copy it again, or give it a new "
            "header with SDRangel's rescuesdriq"
        )
    rate_hz, carrier_hz, _, bits, _, _ = _HEADER.unpack_from(head)
    datatype = stated_datatype(Datatype(np.dtype(_COMPONENTS[bits])), request)
    n_samples = whole_samples(file.seek(0, os.SEEK_END) - _HEADER.size, datatype, request)
    return Contents(
        Store(file, [Piece(_HEADER.size, n_samples)], datatype, request.channel_of(1)),
        is_type_certain=True,
        sample_rate_hz=float(rate_hz) or None,
        carrier_hz=float(carrier_hz) or None,
        full_scale=2.0 ** (bits - 1),
    )
