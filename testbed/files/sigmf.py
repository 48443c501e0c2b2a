"""SigMF recordings. The sigmf library misplaces headers and offsets, so only the tests use it."""

import os
import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, BinaryIO

from testbed.files.datatypes import EXAMPLES, Datatype, parse_datatype
from testbed.files.headed import as_i_and_q
from testbed.files.limits import MAX_CHANNELS, MAX_METADATA_BYTES
from testbed.files.raw import datatype_named, whole_samples
from testbed.files.request import Request
from testbed.files.sample_file import Contents, Segment
from testbed.files.store import Dataset, Piece, Store
from testbed_base.textfile import excerpt, parse_json, read_text, reading
from testbed_base.warning import Code

EXTENSION = "fmofdm"
FULL_SCALE_KEY = f"{EXTENSION}:full_scale"
META, DATA = ".sigmf-meta", ".sigmf-data"


def sibling(folder: Path, stem: str, suffix: str) -> Path | None:
    """The file of that name, also where Windows has put the suffix in capitals."""
    paths = (folder / (stem + each) for each in (suffix, suffix.upper()))
    return next((path for path in paths if os.path.isfile(path)), None)  # noqa: PTH113


def read_metadata(path: Path) -> dict[str, Any]:
    return parse_json(read_text(path, MAX_METADATA_BYTES), str(path))


def data_beside(
    described_by: Path, name: str, request: Request, open_file: Callable[[Path], BinaryIO]
) -> Dataset:
    """The data file of that bare name, in the folder of its metadata."""
    path = described_by.parent / name
    if not os.path.isfile(path):  # noqa: PTH113 (never raises)
        raise request.error(
            f"its data file {excerpt(name, 300)} is missing; put it beside {described_by.name}"
        )
    with reading(path):
        file = open_file(path)
        return Dataset(file, 0, file.seek(0, os.SEEK_END))


def read_sigmf(
    meta_path: Path, request: Request, open_file: Callable[[Path], BinaryIO]
) -> Contents:
    stem = meta_path.name[: -len(META)]

    def find(name: str | None) -> Dataset:
        usual = sibling(meta_path.parent, stem, DATA)
        return data_beside(
            meta_path, name or (usual.name if usual else stem + DATA), request, open_file
        )

    return interpret(read_metadata(meta_path), find, request)


def interpret(
    metadata: Mapping[str, Any], find: Callable[[str | None], Dataset], request: Request
) -> Contents:
    """`find` is given `core:dataset`, or None for the data file of the usual name."""
    info = metadata.get("global")
    if not isinstance(info, dict):
        raise request.error('is not SigMF metadata: it has no "global" object; check the file')
    _check_readable(info, request)
    datatype = _datatype(info, request)
    captures = _captures(metadata, request)
    dataset = find(info.get("core:dataset"))
    pieces, segments = _lay_out(info, captures, dataset, datatype, request)
    store = Store(dataset.file, pieces, datatype, request.channel_of(datatype.channels))

    full_scale = request.positive(info, FULL_SCALE_KEY, "")
    is_usrp = re.search("usrp|ettus", str(info.get("core:hw")), re.IGNORECASE)
    if full_scale is None and is_usrp and datatype.name.startswith("ci16"):
        full_scale = 2.0**15  # A weak signal would pass for a Pluto's 12 bits.
    return Contents(
        store,
        is_type_certain=FULL_SCALE_KEY in info and request.datatype is None,
        sample_rate_hz=request.positive(info, "core:sample_rate", "Hz"),
        full_scale=full_scale,
        segments=segments,
        metadata=info,
    )


def _check_readable(info: Mapping[str, Any], request: Request) -> None:
    major = re.match(r"v?([0-9]{1,9})", str(info.get("core:version")))
    if major and int(major[1]) > 1:
        raise request.error(f"is SigMF version {major[1]}, newer than this program; upgrade it")
    if info.get("core:metadata_only") is True:
        raise request.error("is metadata only and has no samples; name a whole recording")
    name = info.get("core:dataset")
    if name is not None and (not isinstance(name, str) or re.search(r"[/\\\0]|^\.{0,2}$", name)):
        raise request.error(
            f"core:dataset is {excerpt(repr(name))}; give the bare name of a file in its folder"
        )
    extensions = info.get("core:extensions")
    for each in extensions if isinstance(extensions, list) else []:
        if isinstance(each, dict) and not each.get("optional", 1) and each.get("name") != EXTENSION:
            request.warn(
                Code.FILE_UNKNOWN_EXTENSION,
                f'needs the extension "{excerpt(str(each.get("name")))}", which is not known '
                "here; its samples are read as plain SigMF",
            )


def _datatype(info: Mapping[str, Any], request: Request) -> Datatype:
    stated = info.get("core:datatype")
    if stated is None and request.datatype is None:
        raise request.error(
            f"has no core:datatype; give {request.flag('datatype')}, such as {EXAMPLES}"
        )
    datatype = datatype_named(request.datatype or str(stated), request)
    channels = request.count(info, "core:num_channels", datatype.channels)
    if not 1 <= channels <= MAX_CHANNELS:
        raise request.error(f"core:num_channels is outside the limits of 1 to {MAX_CHANNELS}")
    own = replace(parse_datatype(str(stated)) or datatype, channels=channels)
    own = as_i_and_q(own, request)
    if not request.datatype:
        return own
    if stated and datatype.name not in (str(stated).lower(), own.name):
        request.warn(
            Code.FILE_OVERRIDDEN,
            f"says {excerpt(str(stated))}, and is read as {datatype.name} as asked",
        )
    return replace(datatype, channels=own.channels)


def _captures(metadata: Mapping[str, Any], request: Request) -> list[dict[str, Any]]:
    listed = metadata.get("captures") or []
    listed = [listed] if isinstance(listed, dict) else listed  # As MATLAB writes a list of one.
    if not isinstance(listed, list) or not all(isinstance(each, dict) for each in listed):
        raise request.error('its "captures" is not a list of objects; mend the metadata')
    captures = []
    for capture in listed:
        counts = {"core:sample_start": request.count(capture, "core:sample_start")}
        if capture.get("core:global_index") is not None:
            counts["core:global_index"] = request.count(capture, "core:global_index")
        captures.append(capture | counts)
    return sorted(captures, key=lambda capture: capture["core:sample_start"])


def _lay_out(
    info: Mapping[str, Any],
    captures: list[dict[str, Any]],
    dataset: Dataset,
    datatype: Datatype,
    request: Request,
) -> tuple[list[Piece], tuple[Segment, ...]]:
    offset = request.count(info, "core:offset")
    starts = [capture["core:sample_start"] for capture in captures]
    # Indices should include core:offset, but a start below it shows that these do not.
    if starts and starts[0] >= offset:
        starts = [start - offset for start in starts]
    if not starts or starts[0] > 0:
        starts, captures = [0, *starts], [{}, *captures]

    end = dataset.n_bytes - request.count(info, "core:trailing_bytes")
    position, pieces, segments = 0, [], []
    for capture, start, stop in zip(captures, starts, [*starts[1:], None], strict=True):
        position += request.count(capture, "core:header_bytes")
        room = (end - position) // datatype.stride_bytes
        is_last = stop is None or stop - start > room
        n_samples = whole_samples(end - position, datatype, request) if is_last else stop - start
        if n_samples:
            pieces.append(Piece(dataset.offset_bytes + position, n_samples))
            carrier_hz = request.positive(capture, "core:frequency", "Hz")
            segments.append(Segment(start, n_samples, carrier_hz, _time(capture), capture))
        if is_last:
            if stop is not None or (start and not n_samples):
                request.warn(
                    Code.FILE_CUT_OFF,
                    "is cut off before its last capture; it is read as far as it goes",
                )
            break
        position += n_samples * datatype.stride_bytes
    return pieces, tuple(segments)


def _time(capture: Mapping[str, Any]) -> datetime | None:
    try:
        time = datetime.fromisoformat(capture["core:datetime"])
        return time.astimezone(UTC) if time.tzinfo else time.replace(tzinfo=UTC)
    except (KeyError, TypeError, ValueError, OverflowError):
        return None
