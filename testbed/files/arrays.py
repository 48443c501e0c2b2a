"""Finds the samples among named arrays of any shape, for NumPy's and MATLAB's files alike."""

from collections.abc import Mapping, Sequence

import numpy as np

from testbed.files.likeness import check_likeness
from testbed.files.limits import check_loadable
from testbed.files.names import iq_pairs, is_angle, is_other_quantity
from testbed.files.raw import wants_real
from testbed.files.request import Request
from testbed_base.warning import Code

# An axis up to this long is taken for channels, and a longer one for symbols.
MOST_CHANNELS = 8
_FEWEST_SAMPLES = 4


def is_numeric(dtype: np.dtype) -> bool:
    if dtype.names:
        return len(dtype.names) == 2 and all(dtype[name].kind in "iuf" for name in dtype.names)
    return dtype.kind in "iufc"


def choose_array(arrays: Mapping[str, np.ndarray], request: Request) -> np.ndarray:
    """The one that the user named, else the only complex one, the only I and Q, or the only one."""
    usable = {
        name: array
        for name, array in arrays.items()
        if is_numeric(array.dtype) and array.size >= _FEWEST_SAMPLES
    }
    if not usable and not request.variable:
        raise request.error("holds no array of samples; save them as a complex vector")
    names = list(usable)
    complex_names = [n for n in names if usable[n].dtype.kind == "c" or usable[n].dtype.names]
    if request.variable:
        chosen = [name.strip() for name in request.variable.split(",")]
    elif complex_names:
        chosen = [request.one_of(complex_names, "arrays")]
    elif len(pairs := iq_pairs(names)) == 1:
        chosen = [names[index] for index in pairs[0]]
    else:
        chosen = [request.one_of(names, "arrays")]
    if len(chosen) > 2 or not set(chosen) <= set(names):
        raise request.choice_needed(list(arrays), "arrays")
    if len(chosen) == 1:
        return usable[chosen[0]]
    real, imaginary = (np.squeeze(usable[name]) for name in chosen)
    if real.shape != imaginary.shape or set(chosen) & set(complex_names):
        raise request.error(f"{' and '.join(chosen)} are not I and Q of one size; check the names")
    _check_names(chosen, request)
    if real.ndim == 1:
        check_likeness(real, imaginary, request)
    return paired(real, imaginary)


def _check_names(names: Sequence[str], request: Request) -> None:
    if all(map(is_other_quantity, names)) and any(map(is_angle, names)):
        raise request.error(f"{' and '.join(names)} are not I and Q; save a complex vector")


def paired(real: np.ndarray, imaginary: np.ndarray) -> np.ndarray:
    """I and Q as two fields, since NumPy has no complex integers."""
    return np.rec.fromarrays([real, imaginary], [("real", real.dtype), ("imag", imaginary.dtype)])


def in_time_order(array: np.ndarray, request: Request) -> np.ndarray:
    """One channel, with I and Q (or one real value) on the last axis. A view where it can be."""
    if not is_numeric(array.dtype):
        raise request.error(f"holds values of type {array.dtype.name}; save plain numbers")
    values = _components(np.atleast_1d(np.squeeze(np.asarray(array))), request)
    shape = values.shape[:-1]
    if len(shape) > 2:
        raise request.error(f"holds an array of shape {array.shape}; save one vector of samples")
    if len(shape) == 1:
        request.channel_of(1)
        return values
    if request.symbol_samples in shape and shape[0] != shape[1] and request.channel is None:
        return values if shape[1] == request.symbol_samples else values.transpose(1, 0, 2)
    rows = values if shape[0] <= shape[1] else values.transpose(1, 0, 2)
    if len(rows) <= MOST_CHANNELS or request.channel is not None:
        return rows[request.channel_of(len(rows))]
    request.warn(
        Code.FILE_LAYOUT_GUESSED,
        f"holds a matrix of shape {shape}, read as {len(rows)} stretches of {rows.shape[1]} "
        f"samples one after another; if they are channels, choose with {request.flag('channel')}",
    )
    return rows


def _components(array: np.ndarray, request: Request) -> np.ndarray:
    if array.dtype.names:
        check_loadable(array.nbytes, request.path)
        names = array.dtype.names
        order = next(iter(iq_pairs(names)), (0, 1))
        _check_names(names, request)
        if not iq_pairs(names) and array.ndim == 1:
            check_likeness(array[names[0]], array[names[1]], request)
        return np.stack([array[names[index]] for index in order], axis=-1)
    if array.dtype.kind == "c":
        return array[..., None].view(array.real.dtype)
    if array.ndim > 1 and 2 in (array.shape[-1], array.shape[0]):
        pairs = array if array.shape[-1] == 2 else np.moveaxis(array, 0, -1)
        if pairs.ndim == 2:
            check_likeness(pairs[:, 0], pairs[:, 1], request)
        return pairs
    if wants_real(request):
        return array[..., None]
    if request.datatype and array.ndim == 1:
        if len(array) % 2:
            request.warn(
                Code.FILE_CUT_OFF,
                "is cut off in the middle of a sample; its whole samples are read",
            )
        return array[: len(array) // 2 * 2].reshape(-1, 2)
    flag = request.flag("datatype")
    raise request.error(
        f"holds real numbers, not I and Q; give {flag} cf32_le if I and Q alternate in a vector, "
        f"or {flag} rf32_le if Q is zero"
    )
