"""Rohde & Schwarz's generator waveforms: tags in braces, one of which holds 16-bit I and Q."""

import os
import re
from typing import BinaryIO

import numpy as np

from drivers import wv_file
from testbed.files.datatypes import Datatype
from testbed.files.headed import samples_in, stated_datatype
from testbed.files.request import Request
from testbed.files.sample_file import Contents
from testbed.files.store import Dataset, Piece, Store
from testbed_base.textfile import excerpt
from testbed_base.warning import Code

_MOST_SUMMED_BYTES = 2**26
_MOST_TAGS = 10_000
_TAG_BYTES = (2**10, 2**24)
# {NAME-length:#bytes}, where the length counts the #, or {NAME:text}.
_TAG = re.compile(rb"[\s\0]*\{([^:{}]+?)(?:-(\d{1,18}) *: *#|:([^}]*)\})")


def is_wv(head: bytes) -> bool:
    return bool(re.match(rb"\s*\{TYPE *:", head))


def read_wv(file: BinaryIO, request: Request) -> Contents:
    size = file.seek(0, os.SEEK_END)
    tags, blocks = _tags(file, size)
    kind, _, checksum = (part.strip() for part in tags.get("TYPE", "").partition(","))
    if "WWAVEFORM" in blocks:
        raise request.error("is an encrypted waveform; only the generator can play it")
    if kind and kind not in ("SMU-WV", "SMU-MWV"):
        raise request.error(f"is of type {excerpt(kind)}; save a waveform of type SMU-WV")
    if not kind or "WAVEFORM" not in blocks:
        raise request.error("is damaged, cut off or not an R&S waveform; save or copy it again")

    datatype = stated_datatype(Datatype(np.dtype("<i2")), request)
    data = blocks["WAVEFORM"]
    n_stated = request.count(tags, "SAMPLES") or data.n_bytes // datatype.stride_bytes
    n_samples = samples_in(min(data.n_bytes, size - data.offset_bytes), n_stated, datatype, request)
    if n_samples == n_stated and not _is_whole(data, checksum):
        request.warn(
            Code.FILE_DAMAGED, "its samples do not match their checksum or length; copy it again"
        )
    start = 0
    if (n_segments := request.count(tags, "MWV_SEGMENT_COUNT", 1)) > 1:
        tags = _of_segment(tags, n_segments, request)
        start = request.count(tags, "START")
        n_samples = max(0, min(request.count(tags, "LENGTH"), n_samples - start))
    piece = Piece(data.offset_bytes + start * datatype.stride_bytes, n_samples)
    return Contents(
        Store(file, [piece], datatype, request.channel_of(1)),
        is_type_certain=True,
        sample_rate_hz=request.positive(tags, "CLOCK", "Hz"),
        full_scale=wv_file.FULL_SCALE,
    )


def _tags(file: BinaryIO, size: int) -> tuple[dict[str, str], dict[str, Dataset]]:
    """The text tags, and where each binary one lies, as far as they can be followed."""
    texts, blocks, position = {}, {}, 0
    for _ in range(_MOST_TAGS):
        for n_bytes in _TAG_BYTES:  # A list of markers may be long.
            file.seek(min(position, size))
            if tag := _TAG.match(file.read(n_bytes)):
                break
        else:
            break
        name = tag[1].decode("latin-1").strip().upper()
        position += tag.end()
        if tag[2]:
            blocks[name] = Dataset(file, position, int(tag[2]) - 1)
            position += int(tag[2])
        else:
            texts[name] = tag[3].decode("latin-1").strip()
    return texts, blocks


def _is_whole(data: Dataset, checksum: str) -> bool:
    """A checksum of 0, or one that is not a number, stands for none."""
    data.file.seek(min(data.offset_bytes + data.n_bytes, data.file.seek(0, os.SEEK_END)))
    if data.file.read(1) != b"}":
        return False
    if not re.fullmatch("[1-9][0-9]{0,9}", checksum) or data.n_bytes > _MOST_SUMMED_BYTES:
        return True
    data.file.seek(data.offset_bytes)
    return wv_file.checksum(data.file.read(data.n_bytes)) == int(checksum)


def _of_segment(tags: dict[str, str], n_segments: int, request: Request) -> dict[str, str]:
    lists = {
        name: tags.get(f"MWV_SEGMENT_{name}", "").split(",")
        for name in ("START", "LENGTH", "CLOCK")
    }
    if len(lists["START"]) != n_segments or len(lists["LENGTH"]) != n_segments:
        raise request.error("its list of segments is damaged; save or copy it again")
    index = int(request.one_of([str(number) for number in range(n_segments)], "segments"))
    return tags | {
        name: values[index].strip() for name, values in lists.items() if len(values) == n_segments
    }
