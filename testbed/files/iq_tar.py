"""Rohde & Schwarz's iq-tar: an XML file of parameters, and a file of interleaved samples."""

import re
from collections.abc import Callable
from xml.etree import ElementTree

import numpy as np

from testbed.files.datatypes import Datatype
from testbed.files.headed import samples_in, stated_datatype
from testbed.files.limits import MAX_CHANNELS
from testbed.files.polar import to_i_and_q
from testbed.files.request import Request
from testbed.files.sample_file import Contents
from testbed.files.store import ConvertedStore, Dataset, Piece, Store
from testbed_base.textfile import excerpt

_ROOT = "RS_IQ_TAR_FileFormat"
_FORMATS = ("complex", "polar", "real")
_DATATYPES = ("int8", "int16", "int32", "float32", "float64")


def is_parameter_file(head: bytes) -> bool:
    """Zero bytes are dropped, for UTF-16."""
    pattern = rf"\W*(xml.*<)?{_ROOT}".encode()
    return bool(re.match(pattern, head[:4096].replace(b"\0", b""), re.DOTALL))


def needs_parameter_file(name: str) -> bool:
    """Whether an unpacked data file's name shows that it is not one channel of I and Q."""
    kind = r"(polar|real)(\.?\d+ch)?|complex\.?(?!1ch)\d+ch"
    return bool(re.search(rf"\.({kind})\.({'|'.join(_DATATYPES)})$", name))


def read_iq_tar(xml: str, find: Callable[[str], Dataset], request: Request) -> Contents:
    """`find` is given the name of the data file. Samples come out in volts."""
    fields = _fields(xml, request)
    form = _one_of(fields, "Format", _FORMATS, request)
    component = np.dtype(_one_of(fields, "DataType", _DATATYPES, request)).newbyteorder("<")
    channels = request.count(fields, "NumberOfChannels", 1)
    if not 1 <= channels <= MAX_CHANNELS:
        raise request.error(f"NumberOfChannels is outside the limits of 1 to {MAX_CHANNELS}")
    if form == "polar" and component.kind != "f":
        raise request.error("is polar with whole numbers, which iq-tar forbids; export it again")
    datatype = stated_datatype(Datatype(component, form != "real", channels), request)
    channel = request.channel_of(datatype.channels)

    data = find(re.split(r"[/\\]", fields.get("DataFilename", ""))[-1])
    n_samples = samples_in(
        data.n_bytes, request.count(fields, "Samples") or None, datatype, request
    )
    pieces = [Piece(data.offset_bytes, n_samples)]
    if form == "polar":
        store: Store = ConvertedStore(data.file, pieces, datatype, channel, component, to_i_and_q)
    else:
        store = Store(data.file, pieces, datatype, channel)

    volts = request.positive(fields, "ScalingFactor", "V")
    own_carrier = f"Ch{channel + 1}_CenterFrequency[Hz]"
    return Contents(
        store,
        is_type_certain=True,
        sample_rate_hz=request.positive(fields, "Clock", "Hz"),
        carrier_hz=request.positive(
            fields, own_carrier if own_carrier in fields else "CenterFrequency", "Hz"
        ),
        # Writers that know no level leave the factor at 1, even over a converter's counts.
        full_scale=1 / volts if volts and volts != 1 else None,
    )


def _fields(xml: str, request: Request) -> dict[str, str]:
    """The root's own elements, and the carriers, which each instrument files under `UserData`."""
    with request.parsing("an iq-tar file"):
        if "<!DOCTYPE" in xml:
            raise ValueError("its XML declares entities")
        root = ElementTree.fromstring(xml.strip())
        if not root.tag.endswith(_ROOT):
            raise ValueError(f"its XML is not {_ROOT}")
    elements = [*root, *root.iterfind(".//{*}CenterFrequency"), *root.iterfind(".//{*}Key")]
    return {
        each.get("name", each.tag.rpartition("}")[2]): each.text.strip()
        for each in reversed(elements)
        if each.text and each.text.strip()
    }


def _one_of(fields: dict[str, str], key: str, allowed: tuple[str, ...], request: Request) -> str:
    value = fields.get(key, "").lower()
    if value not in allowed:
        raise request.error(
            f'its {key} is "{excerpt(value)}", not one of {", ".join(allowed)}; export it again'
        )
    return value
