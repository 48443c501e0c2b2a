"""One transmit frame, built from the waveform settings."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from drivers.radio import Samples
from testbed.waveform import bandwidth, modulators, qam
from testbed.waveform.settings import WaveformSettings
from testbed_base.arrays import Complex, Indices
from testbed_base.errors import InputError

_MATCH_STEPS = 8
_MATCH_TOLERANCE = 1e-3
# Short frames have a coarse spectrum; beyond this the waveform cannot take the bandwidth.
_WORST_MATCH = 0.1


@dataclass(frozen=True, eq=False)
class Frame:
    """What is sent, over and over. Its arrays are read-only.

    Attributes:
        samples: Shape (symbols, guard_length + symbol_length), prefix first. The peak is 1.0,
            so CP-OFDM has less mean power than the constant-envelope waveforms.
        subcarriers: The bins that carry data: signed for CP-OFDM, else the positive half.
        points: The QAM points on them, shape (symbols, len(subcarriers)).
        modulation_index: None for CP-OFDM.
        b99_hz: Measured on `samples`.
    """

    samples: Samples
    settings: WaveformSettings
    sample_rate_hz: float
    subcarriers: Indices
    points: Complex
    modulation_index: float | None
    b99_hz: float


def make_frame(
    settings: WaveformSettings, sample_rate_hz: float, bits: qam.Bits | None = None
) -> Frame:
    """Build a frame. The same settings give back the same frame, computed once.

    Args:
        bits: Data to carry in place of the seed's, `frame.points.size * log2(qam_order)` of
            them. The index and the subcarriers stay those of the seeded frame.
    """
    seeded = _seeded_frame(settings, sample_rate_hz)
    if bits is None:
        return seeded
    capacity = seeded.points.size * qam.bits_per_symbol(settings.qam_order)
    if bits.size != capacity:
        raise InputError(f"this frame carries {capacity} bits, not {bits.size}")
    return _modulate(settings, sample_rate_hz, seeded.subcarriers, seeded.modulation_index, bits)


@lru_cache(maxsize=8)
def _seeded_frame(settings: WaveformSettings, sample_rate_hz: float) -> Frame:
    index = settings.modulation_index
    grid = (settings.symbol_length, settings.active_subcarriers)
    if settings.bandwidth_hz is not None:
        b99 = settings.bandwidth_hz / sample_rate_hz
        if b99 >= 1:
            raise InputError(
                f"waveform.bandwidth_hz ({settings.bandwidth_hz / 1e6:g} MHz) would alias at a "
                f"sample rate of {sample_rate_hz / 1e6:g} MS/s; "
                "lower it or raise radio.sample_rate_hz"
            )
    elif index is not None:
        b99 = bandwidth.predict_b99(index, *grid)
    if settings.kind == "cp-ofdm":
        return _matched_cp_frame(settings, sample_rate_hz, b99)

    subcarriers = settings.first_subcarrier + np.arange(settings.active_subcarriers // 2)
    if settings.kind == "fm-ofdm":
        index = index or bandwidth.index_for_b99(b99, *grid)
        _check_fm_index(index, settings, sample_rate_hz)
        return _modulate(settings, sample_rate_hz, subcarriers, index)

    # Differentiating the phase gives the FM index that a CE index amounts to.
    rms_step_rad = 2 * np.pi * np.sqrt(np.mean(subcarriers**2.0)) / settings.symbol_length
    if index is None:
        return _match_b99(
            lambda trial: _modulate(settings, sample_rate_hz, subcarriers, trial),
            b99 * bandwidth.aliasing_index_bound() / rms_step_rad,
            b99 * sample_rate_hz,
        )
    if index > (bound := bandwidth.aliasing_index_bound() / rms_step_rad):
        raise InputError(
            f"waveform.modulation_index {index:g} would alias; keep it below {bound:.4g}"
        )
    return _modulate(settings, sample_rate_hz, subcarriers, index)


def _check_fm_index(index: float, settings: WaveformSettings, sample_rate_hz: float) -> None:
    bound, reason = min(
        (bandwidth.aliasing_index_bound(), "the spectrum aliases"),
        (bandwidth.wrap_index_bound(settings.symbol_length), "phase steps wrap"),
    )
    if index > bound:
        widest = bandwidth.predict_b99(bound, settings.symbol_length, settings.active_subcarriers)
        raise InputError(
            f"a modulation index of {index:.4g} is above {bound:.4g}, beyond which {reason}; keep "
            f"waveform.modulation_index below that, or waveform.bandwidth_hz below "
            f"{widest * sample_rate_hz / 1e6:.4g} MHz"
        )


def _matched_cp_frame(settings: WaveformSettings, sample_rate_hz: float, b99: float) -> Frame:
    def build(per_side: float) -> Frame:
        count = int(np.clip(round(per_side), 1, (settings.symbol_length - 1) // 2))
        subcarriers = np.concatenate([np.arange(-count, 0), np.arange(1, count + 1)])
        return _modulate(settings, sample_rate_hz, subcarriers, None)

    return _match_b99(build, b99 / 0.99 * settings.symbol_length / 2, b99 * sample_rate_hz)


def _match_b99(build: Callable[[float], Frame], guess: float, wanted_hz: float) -> Frame:
    """Scale a parameter that B99 is roughly proportional to until the measured B99 matches."""

    def mismatch(frame: Frame) -> float:
        return abs(frame.b99_hz / wanted_hz - 1)

    best = latest = build(guess)
    for _ in range(_MATCH_STEPS):
        if mismatch(best) < _MATCH_TOLERANCE:
            break
        guess *= wanted_hz / latest.b99_hz
        latest = build(guess)
        best = min(best, latest, key=mismatch)
    if mismatch(best) > _WORST_MATCH:
        raise InputError(
            f"{best.settings.kind} cannot occupy {wanted_hz / 1e6:.4g} MHz on this grid (the "
            f"nearest is {best.b99_hz / 1e6:.4g} MHz); change waveform.bandwidth_hz, "
            "active_subcarriers or symbol_length"
        )
    return best


def _modulate(
    settings: WaveformSettings,
    sample_rate_hz: float,
    subcarriers: Indices,
    index: float | None,
    bits: qam.Bits | None = None,
) -> Frame:
    if bits is None:
        count = settings.symbols * len(subcarriers) * qam.bits_per_symbol(settings.qam_order)
        bits = qam.seeded_bits(settings.seed, count)
    points = qam.map_bits(bits, settings.qam_order).reshape(settings.symbols, -1)
    if index is None:
        symbols = modulators.linear_symbols(points, subcarriers, settings.symbol_length)
        symbols /= np.abs(symbols).max()
    else:
        message = modulators.real_message(points, subcarriers, settings.symbol_length)
        to_phase = (
            modulators.fm_phase_rad if settings.kind == "fm-ofdm" else modulators.ce_phase_rad
        )
        symbols = modulators.continuous_symbols(to_phase(message, index), settings.guard_length)
    samples = modulators.add_prefix(symbols, settings.guard_length).astype(np.complex64)
    for array in (samples, subcarriers, points):
        array.flags.writeable = False
    b99_hz = bandwidth.measure_b99(samples) * sample_rate_hz
    return Frame(samples, settings, sample_rate_hz, subcarriers, points, index, b99_hz)
