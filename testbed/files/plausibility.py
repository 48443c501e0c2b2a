"""Judges from the values whether samples are of the type that is stated, and their full scale."""

import numpy as np

from testbed.files.datatypes import Datatype, signed
from testbed.files.store import Store

TWELVE_BIT_FULL_SCALE = 2048

_FLOATS = [np.dtype(name) for name in ("<f4", ">f4", "<f8", ">f8")]
_INTEGERS = [np.dtype(name) for name in ("<i2", ">i2", "i1", "u1", "<u2", ">u2", "<i4", ">i4")]
_JUDGED_BYTES = 2**15
_FEWEST_BYTES = 512
# Random bytes have a roughness of 2/3, and few real signals come near it.
_ROUGH = 0.2


def full_scale_of(store: Store, probes: list[np.ndarray]) -> float:
    """The type's own, unless the values are a narrower converter's counts.

    A Pluto's 12 bits arrive in 16-bit words from iio_readdev, and as floats from pyadi-iio.
    """
    component = store.datatype.component
    blocks = [store.values(probe) for probe in probes]
    if component.kind != "f":
        bits = 8 * component.itemsize
        low, high = min(int(b.min()) for b in blocks), max(int(b.max()) for b in blocks)
        fits = bits > 12 and low >= -TWELVE_BIT_FULL_SCALE and high <= TWELVE_BIT_FULL_SCALE
        if fits or bits < 64:
            return TWELVE_BIT_FULL_SCALE if fits else 2.0 ** (bits - 1)
        return _converter_scale(max(-low, high))
    peak = 0.0
    with np.errstate(all="ignore"):
        for block in blocks:
            finite = block[np.isfinite(block)]
            if (finite != np.rint(finite)).any():
                return 1.0
            peak = max(peak, float(np.abs(finite).max(initial=0)))
    # Small whole numbers are a code or a constellation, not counts.
    return _converter_scale(peak) if 16 <= peak <= 2**31 else 1.0


def _converter_scale(peak: float) -> float:
    return next((2.0**bits for bits in (11, 15, 31) if peak <= 2**bits), 2.0**63)


def type_doubt(datatype: Datatype, probes: list[np.ndarray]) -> str | None:
    """Why the samples do not look like `datatype`; None if they do, or are too few to judge."""
    parts = [probe.reshape(-1).view(np.uint8) for probe in probes]
    starts = [(part, start) for part in parts for start in range(0, len(part), 4 * _JUDGED_BYTES)]
    content = max((part[at : at + _JUDGED_BYTES] for part, at in starts), key=np.count_nonzero)
    content = content[: len(content) // 16 * 16]
    if np.count_nonzero(content) < _FEWEST_BYTES:
        return None
    lag = datatype.components * datatype.channels
    with np.errstate(all="ignore"):
        if datatype.component.kind == "f":
            is_odd = _floats_are_odd(content, datatype.component)
        else:
            is_odd = _integers_are_odd(content, datatype.component, lag)
    if not is_odd:
        return None
    likely = likely_datatype(content.tobytes())
    hint = f", but like {likely}" if likely not in (None, datatype.name) else ""
    return f"its samples do not look like {datatype.name}{hint}"


def likely_datatype(head: bytes) -> str | None:
    """The complex type that some stored samples resemble most."""
    content = np.frombuffer(head[: min(len(head), _JUDGED_BYTES) // 16 * 16], np.uint8)
    if np.count_nonzero(content) < _FEWEST_BYTES:
        return None
    with np.errstate(all="ignore"):
        for component in _FLOATS:
            if _is_float(content, component):
                return Datatype(component).name
        # A wider type always looks much like its own top bytes, so the narrower wins a near tie.
        best = min(_INTEGERS, key=lambda each: _roughness(content, each, 2) * each.itemsize)
        return Datatype(best).name if _roughness(content, best, 2) < 2 * _ROUGH else None


def _magnitudes(content: np.ndarray, component: np.dtype) -> np.ndarray:
    values = np.abs(content.view(component).astype(float))
    return values[values != 0]


def _is_float(content: np.ndarray, component: np.dtype) -> bool:
    """Whether nearly all values have the few exponents that a signal's have."""
    values = _magnitudes(content, component)
    # Half of a double that holds few digits is zero, and the other half is a tidy single.
    is_dense = component.itemsize == 8 or len(values) > 0.6 * len(content) / 4
    is_tidy = np.mean((values > 1e-9) & (values < 1e7)) > 0.98 if len(values) else False
    return bool(is_dense and is_tidy and len(np.unique(np.frexp(values)[1])) > 3)


def _floats_are_odd(content: np.ndarray, component: np.dtype) -> bool:
    values = _magnitudes(content, component)
    absurd = np.count_nonzero(np.isfinite(values) & ((values < 1e-30) | (values > 1e15)))
    if absurd > 0.03 * len(values):
        return True
    order = component.str[0]
    if component.itemsize == 8:
        return _is_float(content, np.dtype(f"{order}f4"))
    low_halves = content.view(component)[int(order == ">") :: 2]
    return not low_halves.any() and _is_float(content, np.dtype(f"{order}f8")) and order == "<"


def _roughness(content: np.ndarray, component: np.dtype, lag: int) -> float:
    """Mean square step from sample to sample, in full scales, leaving out silence."""
    values = signed(content.view(component)) / 2.0 ** (8 * component.itemsize - 1)
    steps = (values[lag:] - values[:-lag]) ** 2
    return float(steps.sum() / max(1, np.count_nonzero(steps)))


def _integers_are_odd(content: np.ndarray, component: np.dtype, lag: int) -> bool:
    if any(_is_float(content, each) for each in _FLOATS):
        return True
    roughness = _roughness(content, component, lag)
    values = signed(content.view(component))
    limits = np.iinfo(values.dtype)
    inner = values[(values > limits.min) & (values < limits.max)] / -float(limits.min)
    # Clipping is rough too, but leaves values all over the range; the wrong sign leaves a hole.
    is_clipped = len(inner) < 0.9 * len(values) and np.sum(np.abs(inner) < 0.25) > 0.1 * len(inner)
    # A binary code has too few values to judge by.
    if is_clipped or len(np.unique(values)) <= 3:
        return False
    if component.itemsize > 1 and _is_bytes(content):
        return True
    if roughness < _ROUGH or not values[1::2].any():
        return False
    return any(_roughness(content, other, lag) < 0.4 * roughness for other in _INTEGERS)


def _is_bytes(content: np.ndarray) -> bool:
    """Whether odd and even bytes are alike and far from random, as an 8-bit I and Q are."""
    for name in ("i1", "u1"):
        lanes = signed(content.view(name)).reshape(-1, 4).std(axis=0)
        if lanes.min() > 1.5 and lanes.max() < min(64, 1.15 * lanes.min()):
            return bool(np.mean(content.view("u4") == 0) < 0.1)
    return False
