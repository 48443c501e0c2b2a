"""MATLAB's .mat files: version 4 through SciPy, 5 to 7, and 7.3 (HDF5) through h5py."""

import io
import os
import warnings
from typing import Any, BinaryIO

import numpy as np

from testbed.files.arrays import choose_array, in_time_order, is_numeric
from testbed.files.limits import check_loadable
from testbed.files.matlab5 import is_version_5, read_arrays
from testbed.files.request import Request
from testbed.files.sample_file import Contents
from testbed.files.store import Store

_HDF5_MARK = b"\x89HDF\r\n\x1a\n"


def is_hdf5(head: bytes) -> bool:
    return _HDF5_MARK in (head[:8], head[512:520])


def read_mat(file: BinaryIO, head: bytes, request: Request) -> Contents:
    with request.parsing("a MATLAB file"), warnings.catch_warnings(action="ignore"):
        arrays = _hdf5_arrays(file, request) if is_hdf5(head) else _older_arrays(file, request)
    values = in_time_order(choose_array(arrays, request), request)
    return Contents(Store.of_array(values), is_type_certain=True)


def _wanted(names: list[str], request: Request) -> list[str]:
    """Only what the user named, if it is there: the rest may be large."""
    named = [name.strip() for name in (request.variable or "").split(",")]
    wanted = [name for name in names if any(f"{n}.".startswith(f"{name}.") for n in named)]
    return wanted or names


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
