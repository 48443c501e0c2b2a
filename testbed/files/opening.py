"""Works out what kind of file a name stands for, and opens it."""

import math
import os
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO

from testbed.files import archive, iq_tar, sdriq, sigmf, wav, wv
from testbed.files.foreign_formats import refuse_foreign
from testbed.files.limits import MAX_METADATA_BYTES
from testbed.files.matlab import is_mat, read_mat
from testbed.files.numpy_files import read_npy, read_npz
from testbed.files.plausibility import full_scale_of, type_doubt
from testbed.files.raw import datatype_in_name, read_raw, wants_real
from testbed.files.request import Request
from testbed.files.runs import join_runs
from testbed.files.sample_file import Contents, SampleFile, Segment
from testbed.files.table import is_text, read_table
from testbed_base.errors import InputError
from testbed_base.textfile import read_text, reading
from testbed_base.units import format_quantity
from testbed_base.warning import Code

_HEAD_BYTES = 2**15
_STEM_ENDS = (sigmf.META, sigmf.DATA, ".sigmf-", ".sigmf", ".")
_ARCHIVE_ENDS = (".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip")
_TABLE_ENDS = (".csv", ".tsv", ".txt")
_MARKS: dict[str, Callable[[bytes], bool]] = {
    ".npy": lambda head: head.startswith(b"\x93NUMPY"),
    ".mat": is_mat,
    ".tar": archive.is_tar,
    ".wav": wav.is_wav,
    ".wv": wv.is_wv,
    ".sdriq": sdriq.is_sdriq,
    ".xml": iq_tar.is_parameter_file,
}


def open_capture(
    path: str | Path,
    *,
    sample_rate_hz: float | None = None,
    carrier_hz: float | None = None,
    datatype: str | None = None,
    channel: int | None = None,
    variable: str | None = None,
    full_scale: float | None = None,
    fallback_datatype: str | None = None,
    symbol_samples: int | None = None,
    flag_prefix: str = "--",
) -> SampleFile:
    """Open any capture. What is given here wins over what the file says.

    Args:
        path: A file, or the stem of a SigMF recording.
        datatype: A SigMF name such as `ci16_le`; `ci16_le:2` for two interleaved channels.
        variable: Which array, which recording of an archive, or which columns (`I,Q` or `2,3`).
        full_scale: The stored value that is to read as 1.0.
        fallback_datatype: For a raw file whose name does not give its type.
        symbol_samples: A symbol's length with its guard, which tells a matrix's axes apart.
        flag_prefix: What the flags that messages name begin with.
    """
    stated = {"sample rate": sample_rate_hz, "carrier": carrier_hz, "full scale": full_scale}
    for name, value in stated.items():
        if value is not None and not 1e-30 < value < 1e30:
            raise InputError(f"a {name} of {value} cannot be; give a positive number")
    path = Path(os.path.expanduser(path))  # noqa: PTH111 (Path's raises for a name like ~x.bin)
    request = Request(path, datatype, channel, variable, symbol_samples, flag_prefix)
    with ExitStack() as files, reading(path):
        contents = _read(request, files, fallback_datatype)
        opened = _finish(contents, request, sample_rate_hz, carrier_hz, full_scale)
        if contents.store.is_on_disk:
            files.pop_all()
        return opened


def _read(request: Request, files: ExitStack, fallback_datatype: str | None) -> Contents:
    def open_file(path: Path) -> BinaryIO:
        return files.enter_context(path.open("rb", buffering=0))

    if meta_path := _metadata_for(request.path):
        return sigmf.read_sigmf(meta_path, request, open_file)
    file = open_file(_plain_file(request))
    head = file.read(_HEAD_BYTES)
    file.seek(0)
    name = request.path.name.lower()
    if not head:
        raise request.error("is empty; record or copy it again")
    refuse_foreign(head, request)
    readers: dict[str, Callable[[], Contents]] = {
        ".npy": lambda: read_npy(file, request),
        ".mat": lambda: read_mat(file, head, request),
        ".tar": lambda: archive.read_tar(file, request),
        ".wav": lambda: wav.read_wav(file, head, request),
        ".wv": lambda: wv.read_wv(file, request),
        ".sdriq": lambda: sdriq.read_sdriq(file, head, request),
        ".xml": lambda: iq_tar.read_iq_tar(
            read_text(request.path, MAX_METADATA_BYTES),
            lambda data: sigmf.data_beside(request.path, data, request, open_file),
            request,
        ),
    }
    readers[".sigmf"] = readers[".tar"]
    # The content decides. Failing that, the name says whose message a damaged file gets.
    ending = next((ending for ending, is_one in _MARKS.items() if is_one(head)), None)
    if ending is None and not (name.endswith(".mat") and is_text(head)):  # save -ascii
        ending = Path(name).suffix
    if ending in readers:
        return readers[ending]()

    # These marks are short enough for raw samples to begin with one by chance.
    is_raw = datatype_in_name(name) or (request.datatype and not name.endswith(_ARCHIVE_ENDS))
    if name.endswith((".npz", ".zip")) or (head.startswith(b"PK\3\4") and not is_raw):
        sizes, load = archive.zip_members(file, request)
        is_npz = any(member.endswith(".npy") for member in sizes)
        return (read_npz if is_npz else archive.read_zip)(sizes, load, request)
    for mark, decompress in archive.DECOMPRESSORS.items():
        if head.startswith(mark) and (name.endswith((".gz", ".xz", ".bz2")) or not is_raw):
            return archive.read_compressed_tar(decompress(file), request)
    if name.endswith(_TABLE_ENDS) or is_text(head):
        return read_table(request)
    if name.endswith(sigmf.DATA) and not request.datatype:
        raise request.error(
            f"its {sigmf.META} file is missing; put it beside it, or give "
            f"{request.flag('datatype')} to read it as raw samples"
        )
    return read_raw(file, head, request, fallback_datatype)


def _metadata_for(path: Path) -> Path | None:
    """The .sigmf-meta that `path` names, as itself, as its data file or as their stem."""
    name, is_file = path.name, path.is_file()
    end = next((end for end in _STEM_ENDS if name.lower().endswith(end)), "")
    if is_file and end == sigmf.META:
        return path
    if not is_file or end == sigmf.DATA:
        return sigmf.sibling(path.parent, name[: len(name) - len(end)], sigmf.META)
    for stem in (name, path.stem):
        if meta_path := sigmf.sibling(path.parent, stem, sigmf.META):
            with suppress(InputError):  # A damaged neighbour is no reason to refuse this file.
                info = sigmf.read_metadata(meta_path).get("global")
                if isinstance(info, dict) and info.get("core:dataset") == name:
                    return meta_path
    return None


def _plain_file(request: Request) -> Path:
    path = request.path
    if path.is_file():
        return path
    if packed := sigmf.sibling(path.parent, path.name, ".sigmf"):
        return packed
    if path.is_dir():
        raise request.error("is a folder; name the capture in it")
    if path.exists():
        raise request.error("is a pipe or a device; save its samples to a file first")
    if sigmf.sibling(path.parent, path.name, sigmf.DATA):
        raise request.error(f"its {sigmf.META} file is missing; put it beside the data")
    raise FileNotFoundError


def _finish(
    contents: Contents,
    request: Request,
    sample_rate_hz: float | None,
    carrier_hz: float | None,
    full_scale: float | None,
) -> SampleFile:
    store = contents.store
    if not store.n_samples:
        raise request.error("is empty: it holds no whole sample; record or copy it again")
    if not store.datatype.is_complex and not wants_real(request):
        raise request.error(
            f"holds real samples ({store.datatype.name}), not I and Q; "
            f"give {request.flag('datatype')} {store.datatype.name} to take Q as zero"
        )
    full_scale = full_scale or contents.full_scale
    probes = [] if full_scale and contents.is_type_certain else store.probes()
    if not contents.is_type_certain and (doubt := type_doubt(store.datatype, probes)):
        request.warn(
            Code.FILE_DATATYPE_DOUBTED,
            f"{doubt}; state the right type with {request.flag('datatype')}",
        )

    segments = contents.segments or (Segment(0, store.n_samples, contents.carrier_hz),)
    _note_override("sample rate", contents.sample_rate_hz, sample_rate_hz, request)
    sample_rate_hz = sample_rate_hz or contents.sample_rate_hz
    runs = join_runs(segments, sample_rate_hz)
    if carrier_hz:
        _note_override("carrier", runs[0].carrier_hz, carrier_hz, request)
        segments = tuple(replace(each, carrier_hz=carrier_hz) for each in segments)
        runs = tuple(replace(each, carrier_hz=carrier_hz) for each in runs)
    return SampleFile(
        path=request.path,
        n_samples=store.n_samples,
        datatype=store.datatype.name,
        full_scale=full_scale or full_scale_of(store, probes),
        sample_rate_hz=sample_rate_hz,
        segments=segments,
        runs=runs,
        metadata=contents.metadata,
        warnings=tuple(dict.fromkeys(request.warnings)),
        _store=store,
        is_scale_guessed=full_scale is None,
    )


def _note_override(
    name: str, stored_hz: float | None, given_hz: float | None, request: Request
) -> None:
    if stored_hz and given_hz and not math.isclose(stored_hz, given_hz, rel_tol=1e-6):
        stored, given = (format_quantity(each, "Hz") for each in (stored_hz, given_hz))
        request.warn(Code.FILE_OVERRIDDEN, f"gives a {name} of {stored}; {given} is used, as asked")
