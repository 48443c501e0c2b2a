"""One transmit frame, built from the waveform settings."""

import hashlib
from dataclasses import dataclass
from functools import lru_cache
from typing import Any
from weakref import WeakValueDictionary

import numpy as np

from drivers.radio import Samples
from testbed.waveform import qam
from testbed.waveform.description import WAVEFORMS, Waveform
from testbed.waveform.keys import WaveformKeys
from testbed_base.arrays import Complex, Indices
from testbed_base.errors import InputError
from testbed_base.warning import Warnings

_PEAK_TOLERANCE = 1e-3


@dataclass(frozen=True, eq=False)
class Frame:
    """What is sent, over and over. Its arrays are read-only.

    Attributes:
        samples: Shape (symbols, guard_length + symbol_length), prefix first. The peak is 1.0,
            so CP-OFDM has less mean power than the constant-envelope waveforms.
        settings: As asked for, with `symbols` as counted where a file gives the frame.
        subcarriers: The bins that carry data: the positive half for FM and CE, signed for the
            others, and none for a waveform without data.
        points: The QAM points on them, shape (symbols, len(subcarriers)).
        modulation_index: None but for FM and CE.
        b99_hz: Measured on `samples`.
    """

    samples: Samples
    settings: WaveformKeys
    sample_rate_hz: float
    subcarriers: Indices
    points: Complex
    modulation_index: float | None
    b99_hz: float
    warnings: Warnings = ()

    @property
    def waveform(self) -> Waveform[Any]:
        return WAVEFORMS[self.settings.kind]

    @property
    def keys(self) -> Any:
        """`settings`, as the methods of `waveform` take them."""
        return WAVEFORMS.keys_for(self.settings.kind, self.settings)

    @property
    def digest(self) -> str:
        """Tells two frames apart where their settings do not, as after a file has changed."""
        return hashlib.sha256(self.samples.tobytes()).hexdigest()[:16]

    def demodulate(self, windows: Samples) -> Complex:
        """See `Waveform.demodulate`."""
        return self.waveform.demodulate(self.keys, windows, self.subcarriers)


_in_use: WeakValueDictionary[object, Frame] = WeakValueDictionary()


def make_frame(
    settings: WaveformKeys, sample_rate_hz: float, bits: qam.Bits | None = None
) -> Frame:
    """Build a frame. The same settings give back the same frame, computed once.

    A file is read every time, and gives the same frame only while its samples are the same.

    Args:
        bits: Data to carry in place of the seed's, `frame.points.size * log2(qam_order)` of
            them. The index and the subcarriers stay those of the seeded frame.
    """
    if WAVEFORMS[settings.kind].seeded:
        seeded = _seeded_frame(settings, sample_rate_hz)
    else:
        fresh = _build(settings, sample_rate_hz, None)
        seeded = _in_use.setdefault((settings, sample_rate_hz, fresh.digest), fresh)
    if bits is None:
        return seeded
    capacity = seeded.points.size * qam.bits_per_symbol(settings.qam_order)
    if bits.size != capacity:
        raise InputError(f"this frame carries {capacity} bits, not {bits.size}")
    points = qam.map_bits(bits, settings.qam_order).reshape(seeded.points.shape)
    return _build(settings, sample_rate_hz, points)


@lru_cache(maxsize=8)
def _seeded_frame(settings: WaveformKeys, sample_rate_hz: float) -> Frame:
    if settings.bandwidth_hz is not None and settings.bandwidth_hz >= sample_rate_hz:
        raise InputError(
            f"waveform.bandwidth_hz ({settings.bandwidth_hz / 1e6:g} MHz) would alias at a "
            f"sample rate of {sample_rate_hz / 1e6:g} MS/s; "
            "lower it or raise radio.sample_rate_hz"
        )
    return _build(settings, sample_rate_hz, None)


def _build(settings: WaveformKeys, sample_rate_hz: float, points: Complex | None) -> Frame:
    keys = WAVEFORMS.keys_for(settings.kind, settings)
    waveform = WAVEFORMS[settings.kind]
    made = waveform.modulate(keys, sample_rate_hz, points)
    samples = np.ascontiguousarray(made.samples, np.complex64)
    if not waveform.seeded:
        settings = settings.model_copy(update={"symbols": len(samples)})
    shape = (settings.symbols, settings.guard_length + settings.symbol_length)
    # The transmit limit and every level in dBm rest on a peak of 1.
    peak = np.abs(samples).max(initial=0)
    if samples.shape != shape or not abs(peak - 1) <= _PEAK_TOLERANCE:
        raise InputError(
            f"the waveform {settings.kind} made a frame of shape {samples.shape} and peak "
            f"{peak:g}, not {shape} and 1; mend the package that adds it"
        )
    subcarriers = np.zeros(0, np.int64) if made.subcarriers is None else made.subcarriers
    points = np.zeros((len(samples), 0), complex) if made.points is None else made.points
    for array in (samples, subcarriers, points):
        array.flags.writeable = False
    index, b99_hz = made.modulation_index, made.b99 * sample_rate_hz
    return Frame(
        samples, settings, sample_rate_hz, subcarriers, points, index, b99_hz, made.warnings
    )
