"""NumPy's .npy and .npz. Only their headers are parsed, so nothing is ever unpickled."""

import io
import math
import os
import warnings
from collections.abc import Callable, Mapping
from typing import BinaryIO, Literal

import numpy as np

from testbed.files.arrays import MOST_CHANNELS, choose_array, in_time_order, is_numeric
from testbed.files.datatypes import Datatype
from testbed.files.limits import MAX_ARRAY_HEADER_BYTES, check_loadable
from testbed.files.request import Request
from testbed.files.sample_file import Contents
from testbed.files.store import Piece, Store
from testbed_base.warning import Code

Order = Literal["C", "F"]


def read_npy(file: BinaryIO, request: Request) -> Contents:
    dtype, shape, order, offset = _header(file, request)
    if not is_numeric(dtype):
        kind = "pickled objects, which are never loaded" if dtype.hasobject else dtype.name
        raise request.error(f"holds {kind}; save a plain array of numbers")
    shape = _whole_part(
        shape, order, (file.seek(0, os.SEEK_END) - offset) // dtype.itemsize, request
    )
    if not math.prod(shape):
        return Contents(Store.of_array(np.empty((0, 2))))
    with request.parsing("a NumPy file"):
        mapped = np.memmap(file, dtype, "r", offset, shape, order)
    values = in_time_order(mapped, request)
    if values.flags.c_contiguous and np.may_share_memory(values, mapped):
        piece = Piece(
            offset + values.ctypes.data - mapped.ctypes.data, values.size // values.shape[-1]
        )
        store = Store(file, [piece], Datatype(values.dtype, is_complex=values.shape[-1] == 2))
    else:
        check_loadable(values.nbytes, request.path)
        store = Store.of_array(values)
    return Contents(store, is_type_certain=True)


def read_npz(sizes: Mapping[str, int], load: Callable[[str], bytes], request: Request) -> Contents:
    names = [name.removesuffix(".npy") for name in sizes if name.endswith(".npy")]
    names = [request.variable] if request.variable in names else names
    check_loadable(sum(sizes[f"{name}.npy"] for name in names), request.path)
    arrays = {}
    for name in names:
        content = load(f"{name}.npy")
        dtype, shape, order, offset = _header(io.BytesIO(content), request)
        if is_numeric(dtype):
            with request.parsing("a NumPy file"):
                flat = np.frombuffer(content, dtype, math.prod(shape), offset)
                arrays[name] = flat.reshape(shape, order=order)
    values = in_time_order(choose_array(arrays, request), request)
    return Contents(Store.of_array(values), is_type_certain=True)


def _header(file: BinaryIO, request: Request) -> tuple[np.dtype, tuple[int, ...], Order, int]:
    """The type, the shape without its axes of 1, C or F order, and where the values begin."""
    file.seek(0)
    head = io.BytesIO(file.read(MAX_ARRAY_HEADER_BYTES))
    with request.parsing("a NumPy file"), warnings.catch_warnings(action="ignore"):
        is_first = np.lib.format.read_magic(head) == (1, 0)
        parse = (
            np.lib.format.read_array_header_1_0 if is_first else np.lib.format.read_array_header_2_0
        )
        shape, is_fortran, dtype = parse(head, max_header_size=MAX_ARRAY_HEADER_BYTES)
        if min(shape, default=0) < 0:
            raise ValueError(f"its shape is {shape}")
    squeezed = tuple(length for length in shape if length != 1) or (1,)
    return dtype, squeezed, "F" if is_fortran else "C", head.tell()


def _whole_part(
    shape: tuple[int, ...], order: Order, held: int, request: Request
) -> tuple[int, ...]:
    """The shape of what a cut-off file still holds."""
    if held >= math.prod(shape):
        return shape
    others = shape[:-1] if order == "F" else shape[1:]
    rows = held // math.prod(others)
    if others and rows <= MOST_CHANNELS:
        raise request.error("is cut off, and whole rows of it are missing; save or copy it again")
    request.warn(
        Code.FILE_CUT_OFF,
        f"is cut off after {held:,} of its {math.prod(shape):,} values; those are read",
    )
    return (*others, rows) if order == "F" else (rows, *others)
