"""MATLAB's .mat files: version 4 through SciPy, 5 to 7, and 7.3 (HDF5) through h5py."""

import io
import os
import re
import warnings
from typing import Any, BinaryIO

import numpy as np

from testbed.files.arrays import choose_array, in_time_order, is_numeric
from testbed.files.instrument_keys import KEY, RS_SAMPLES, VSA_SAMPLES, rs_contents, vsa_contents
from testbed.files.limits import check_loadable
from testbed.files.matlab5 import is_version_5, read_arrays
from testbed.files.request import Request
from testbed.files.sample_file import Contents
from testbed.files.store import Store

_HDF5_MARK = b"\x89HDF\r\n\x1a\n"


def is_mat(head: bytes) -> bool:
    return head.startswith(b"MATLAB ") or _is_hdf5(head)


def _is_hdf5(head: bytes) -> bool:
    return _HDF5_MARK in (head[:8], head[512:520])


def read_mat(file: BinaryIO, head: bytes, request: Request) -> Contents:
    with request.parsing("a MATLAB file"), warnings.catch_warnings(action="ignore"):
        arrays = _hdf5_arrays(file, request) if _is_hdf5(head) else _older_arrays(file, request)
    keys = {
        name: float(array.item().real)
        for name, array in arrays.items()
        if KEY.fullmatch(name) and array.size == 1 and array.dtype.kind in "iufc"
    }
    vsa, rs = _channels(VSA_SAMPLES, arrays, request), _channels(RS_SAMPLES, arrays, request)
    if vsa and "XDelta" in keys:
        number, array = vsa[request.channel_of(len(vsa))]
        is_real = array.dtype.kind in "iuf" and np.squeeze(array).ndim == 1
        values = (
            array.reshape(-1, 1) if is_real else in_time_order(array, request.without_channel())
        )
        return vsa_contents(values, keys, number, request)
    if rs and "Ch1_Clock_Hz" in keys:
        number, array = rs[request.channel_of(len(rs))]
        return rs_contents(in_time_order(array, request.without_channel()), keys, number, request)
    values = in_time_order(choose_array(arrays, request), request)
    return Contents(Store.of_array(values), is_type_certain=True)


def _channels(
    pattern: re.Pattern[str], arrays: dict[str, np.ndarray], request: Request
) -> list[tuple[str, np.ndarray]]:
    """Each channel's number and samples, in order; only the one that the user named, if any."""
    found = [pattern.fullmatch(name) for name in arrays if request.variable in (None, name)]
    numbered = [(match[1], arrays[match[0]]) for match in found if match]
    return sorted(numbered, key=lambda channel: int(channel[0] or 0))


def _wanted(names: list[str], request: Request) -> list[str]:
    """Only what the user named, if it is there: the rest may be large."""
    named = [name.strip() for name in (request.variable or "").split(",")]
    wanted = [name for name in names if any(f"{n}.".startswith(f"{name}.") for n in named)]
    return [*wanted, *filter(KEY.fullmatch, names)] if wanted else names


def _older_arrays(file: BinaryIO, request: Request) -> dict[str, np.ndarray]:
    check_loadable(file.seek(0, os.SEEK_END), request.path)
    file.seek(0)
    content = file.read()
    if is_version_5(content):
        return read_arrays(content, lambda names: _wanted(names, request), request.path)
    if 0 not in content[:4]:  # SciPy would take it for version 5 all the same.
        raise ValueError("its header is not one of MATLAB's")
    from scipy.io import loadmat

    variables = loadmat(io.BytesIO(content))
    return {name: value for name, value in variables.items() if isinstance(value, np.ndarray)}


def _hdf5_arrays(file: BinaryIO, request: Request) -> dict[str, np.ndarray]:
    import h5py

    datasets = {}

    def note(name: str, item: Any) -> None:
        if not isinstance(item, h5py.Dataset) or name.startswith("#") or not is_numeric(item.dtype):
            return
        is_text = item.attrs.get("MATLAB_class") in (b"char", b"logical")
        # External and virtual datasets would have other files read.
        if not (is_text or item.external or item.is_virtual):
            datasets[name.replace("/", ".")] = item

    with h5py.File(file, "r") as content:
        content.visititems(note)
        names = _wanted(list(datasets), request)
        check_loadable(sum(datasets[name].nbytes for name in names), request.path)
        return {name: np.asarray(datasets[name][()]).T for name in names}
