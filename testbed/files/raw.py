"""Headerless samples, from GNU Radio, UHD, iio_readdev, rtl_sdr or hackrf_transfer."""

import os
import re
from typing import BinaryIO

from testbed.files.datatypes import EXAMPLES, Datatype, parse_datatype
from testbed.files.plausibility import likely_datatype
from testbed.files.request import Request
from testbed.files.sample_file import Contents
from testbed.files.store import Piece, Store
from testbed_base.textfile import excerpt
from testbed_base.warning import Code

_TEXT_HEADER = re.compile(rb"(?=.{0,40}[A-Za-z][a-z]{3}|.{0,40}[A-Z]{4})[ -~\t\r\n]{48}", re.DOTALL)


def datatype_in_name(name: str) -> str | None:
    """The type that a suffix such as .cfile, .cs16 or .cu8 stands for."""
    _, dot, suffix = name.rpartition(".")
    return suffix if dot and parse_datatype(suffix) else None


def datatype_named(text: str, request: Request) -> Datatype:
    if datatype := parse_datatype(text):
        return datatype
    raise request.error(
        f'"{excerpt(text)}" is not a datatype; give {request.flag("datatype")} as, say, {EXAMPLES}'
    )


def wants_real(request: Request) -> bool:
    """Whether the user has said that Q is zero."""
    return request.datatype is not None and not datatype_named(request.datatype, request).is_complex


def whole_samples(n_bytes: int, datatype: Datatype, request: Request) -> int:
    n_samples, spare = divmod(max(0, n_bytes), datatype.stride_bytes)
    if spare:
        request.warn(
            Code.FILE_CUT_OFF,
            f"is cut off in the middle of a sample; its {n_samples:,} whole samples are read",
        )
    return n_samples


def read_raw(file: BinaryIO, head: bytes, request: Request, fallback: str | None) -> Contents:
    name = request.datatype or datatype_in_name(request.path.name) or fallback
    text = _TEXT_HEADER.match(head)
    header = text and f"begins with the text `{excerpt(text[0].decode(), 30)}`"
    if name is None and header:
        raise request.error(
            f"{header}, so it is in a format that is not read; convert it to SigMF, or cut the "
            "header off"
        )
    if name is None:
        likely = likely_datatype(head)
        hint = f"; its samples look like {likely}" if likely else ""
        raise request.error(
            f"does not say how its samples are stored{hint}; "
            f"give {request.flag('datatype')}, such as {EXAMPLES}"
        )
    datatype = datatype_named(name, request)
    if header and datatype.component.itemsize > 1:  # Bytes with an offset can spell anything.
        request.warn(Code.FILE_DATATYPE_DOUBTED, f"{header}, which is read as samples; cut it off")
    n_samples = whole_samples(file.seek(0, os.SEEK_END), datatype, request)
    store = Store(file, [Piece(0, n_samples)], datatype, request.channel_of(datatype.channels))
    if datatype.name == "cu8":
        store.bias = 0.5  # An RTL-SDR's zero is 127.5.
    return Contents(store)
