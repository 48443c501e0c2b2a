"""Finds narrow lines in the residual's spectrum, and subtracts each."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft
from scipy.special import gammainccinv

from drivers.radio import Samples
from testbed.radar.dsp.doppler import periodogram_step_rad
from testbed.radar.dsp.interpolation import parabola_vertex
from testbed.radar.front_end.blanking import SEGMENT
from testbed.radar.front_end.matched_filter import phasors
from testbed.radar.front_end.repair import kernels
from testbed.radar.front_end.repair.residual import Residual

Real = NDArray[np.float64]

_LENGTHS = (256, 8192)
_EXCERPTS = 16
_FALSE_LINE_PROBABILITY = 1e-10
_BAND_BINS = 32
_MOST_SEARCHES = 6
# Until the static filter has given back its part of a strong tone, that tone seems to wander.
_STEADY_SEARCHES = 3
_UNSTEADY = 0.1
_FAINT = 0.01
# Images and intermodulation lie further than this below their causes.
_PRODUCTS = 1e-3
_NEGLIGIBLE = 0.03
_MOST_TONES = 12
# Lines this far below the strongest may be its skirts, so they wait for the next search.
_SKIRTS = 1e-2
_DC_BINS = 2.5
_SERIES_LENGTH = 2048
_HANN_BINS = 1.5


class RemovedTone(NamedTuple):
    step_rad: float
    power: float


def worth_naming(tones: list[RemovedTone], residual: Residual, repeats: bool) -> list[float]:
    """The frequencies of those that matter, and that the radio has not made from something else.

    Args:
        repeats: Whether the symbols are all alike, which makes any distortion a comb of lines.
    """
    least = max(residual.noise * _FAINT, _PRODUCTS * residual.static_power / 10 * repeats)
    least = max([least, *(_PRODUCTS * tone.power for tone in tones)])
    return [tone.step_rad for tone in tones if tone.power > least]


def remove_tones(residual: Residual, dc_rad: float, spare_dc: bool) -> list[RemovedTone] | None:
    """Subtract the lines. Returns the tones among them, or None if there were no lines.

    Args:
        dc_rad: Where the receiver's own DC lies, which is no tone.
        spare_dc: Leave that neighbourhood alone, until the notch there has been fitted.
    """
    # Any finer, and an echo of the repeating frame would itself be a comb of lines.
    length = int(np.clip(2 ** int(math.log2(residual.period / 8)), *_LENGTHS))
    bin_rad = 2 * np.pi / length
    found = False
    tones: list[RemovedTone] = []
    for search in range(_MOST_SEARCHES):
        lines, powers = _lines(residual, length)
        chosen = np.abs(wrapped(lines - dc_rad)) >= spare_dc * _DC_BINS * bin_rad
        chosen &= powers >= _SKIRTS * powers[chosen].max(initial=0)
        if not chosen.any():
            break
        for line, power in list(zip(lines[chosen], powers[chosen], strict=True))[:_MOST_TONES]:
            step_rad, sizes = _subtract(residual, line, length, search >= _STEADY_SEARCHES)
            # A narrow band of noise is a line too, but its amplitude is not steady.
            is_steady = sizes.std() < sizes.mean() / 3 and sizes.mean() ** 2 > power / 2
            turns_from_dc = abs(wrapped(step_rad - dc_rad)) * residual.samples.size / (2 * np.pi)
            is_new = all(abs(wrapped(step_rad - other.step_rad)) > 2 * bin_rad for other in tones)
            if is_steady and is_new and turns_from_dc > _DC_BINS:
                tones.append(RemovedTone(step_rad, float(sizes.mean()) ** 2))
        found = True
        # The static filter had taken a part of each line.
        if powers.max() * len(residual.taps) / residual.period > _NEGLIGIBLE * residual.glance()[0]:
            residual.refit_static()
    return tones if found else None


def wrapped(step_rad: Real | float) -> Real:
    return np.asarray((step_rad + np.pi) % (2 * np.pi) - np.pi)


def mean_spectrum(excerpts: Samples) -> Real:
    """Welch's estimate with a Hann window, in DFT order. Its mean is the power."""
    window = np.hanning(excerpts.shape[1] + 1)[:-1].astype(np.float32)
    power = np.abs(fft.fft(excerpts * window)) ** 2
    return np.asarray(power.mean(axis=0, dtype=float) / (window @ window))


def _lines(residual: Residual, length: int) -> tuple[Real, Real]:
    """The frequency and the power of each line, strongest first."""
    firsts, excerpts = residual.excerpts(length, _EXCERPTS)
    power = mean_spectrum(excerpts)
    # Excerpts from the same place in the frame hold the same echoes.
    count = max(1.0, min(len(firsts), residual.period / length) / 2)
    ratio = gammainccinv(count, _FALSE_LINE_PROBABILITY) / gammainccinv(count, 0.5)
    limit = ratio * _baseline(power) + 1e-8 * residual.static_power
    peaks = (power > limit) & (power >= np.roll(power, 1)) & (power > np.roll(power, -1))
    if peaks.any():
        # A frame may have lines of its own, such as a carrier or pilots, and so may its echoes.
        sent = mean_spectrum(residual.at(residual.filter.frame, firsts, length))
        own = np.where(sent > ratio / 2 * _baseline(sent), sent, 0) / sent.mean()
        reach = 2 + length // (2 * residual.filter.symbol_period)
        own = np.max([np.roll(own, shift) for shift in range(-reach, reach + 1)], axis=0)
        peaks &= power > 2 * own * power.mean()
    bins = np.flatnonzero(peaks)
    bins = bins[np.argsort(-power[bins])]
    powers = power[bins] * _HANN_BINS / length
    around = np.log(power.take(bins + np.arange(-1, 2)[:, None], mode="wrap") + 1e-300)
    return wrapped(2 * np.pi * (bins + parabola_vertex(*around)) / length), powers


def _baseline(power: Real) -> Real:
    """The spectrum without its lines. At a band's edge, it keeps to the higher side."""
    medians = np.median(power.reshape(-1, _BAND_BINS), axis=1)
    return np.repeat(np.max([np.roll(medians, shift) for shift in (-1, 0, 1)], axis=0), _BAND_BINS)


def _subtract(
    residual: Residual, step_rad: float, length: int, wanders: bool
) -> tuple[float, Real]:
    """Subtract the line near `step_rad`. Returns its frequency, and its size over time."""
    samples = residual.samples
    within = np.arange(SEGMENT) - (SEGMENT - 1) / 2
    n_whole = samples.size // SEGMENT
    sums = samples[: n_whole * SEGMENT].reshape(-1, SEGMENT) @ phasors(-step_rad * within)
    middles = SEGMENT * np.arange(len(residual.kept))
    weights = residual.kept[:n_whole]
    sums *= phasors(-step_rad * middles[:n_whole]) * weights

    # Groups of segments are short enough to follow anything within two bins.
    group = int(np.clip(n_whole // _SERIES_LENGTH, 1, max(length // (8 * SEGMENT), 1)))
    firsts = np.arange(0, n_whole, group)
    error_rad = float(periodogram_step_rad(np.add.reduceat(sums, firsts))) / (group * SEGMENT)
    sums *= phasors(-error_rad * middles[:n_whole])
    step_rad += error_rad
    counts = np.add.reduceat(weights, firsts, dtype=float)
    series = np.add.reduceat(sums, firsts, dtype=complex) / SEGMENT
    # A ramp takes up any error that is left in the frequency.
    time = firsts - counts @ firsts / counts.sum()
    smooth = series.sum() / counts.sum() + time * (series @ time / (counts @ time**2 + 1e-30))
    left = series - counts * smooth
    if wanders or np.vdot(left, left).real > _UNSTEADY * np.vdot(series, series).real:
        narrowest = max(length / (16 * group * SEGMENT), 0.7)
        smooth += _running_mean(left, counts, narrowest)
    amplitudes = np.interp(np.arange(len(middles)), firsts + (group - 1) / 2, smooth)
    across = (-amplitudes * phasors(step_rad * middles)).astype(np.complex64)
    kernels.add_outer(samples, phasors(step_rad * within), across)
    return float(wrapped(step_rad)), np.abs(smooth[counts > 0])


def _running_mean(
    sums: NDArray[np.complex128], counts: Real, narrowest: float
) -> NDArray[np.complex128]:
    """The Gaussian running mean that best predicts each value from the others, if any does."""
    size = fft.next_fast_len(2 * len(sums))
    spectra = fft.fft([sums, counts], size)
    distance = np.abs(fft.fftfreq(size, 1 / size))
    values = sums / np.maximum(counts, 1)
    best = np.zeros_like(sums)
    least = counts @ np.abs(values - best) ** 2
    width = len(sums) / 8
    while width >= narrowest:
        kernel = fft.fft(np.exp(-0.5 * (distance / width) ** 2))
        total, weight = fft.ifft(spectra * kernel)[:, : len(sums)]
        error = counts @ np.abs(values - (total - sums) / (weight.real - counts + 1e-6)) ** 2
        if error < 0.95 * least:
            best, least = total / (weight.real + 1e-6), error
        width /= 3
    return best
