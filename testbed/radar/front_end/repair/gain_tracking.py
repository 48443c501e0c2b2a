"""Tracks the radio's phase and gain on the static channel, and divides them out.

Block by block, z = log(1 + sum e s* / sum |s|^2) measures log g. Hum is fitted to it as
sines, and `flaw_spectrum` takes the rest.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from drivers.radio import Samples
from testbed.radar.front_end.blanking import SEGMENT, row_means
from testbed.radar.front_end.matched_filter import phasors
from testbed.radar.front_end.reference import Reference
from testbed.radar.front_end.repair import kernels
from testbed.radar.front_end.repair.bursts import Flags
from testbed.radar.front_end.repair.flaw_spectrum import flaw_spectrum
from testbed.radar.front_end.repair.lines import fit_lines
from testbed.radar.front_end.repair.residual import Residual
from testbed_base.arrays import Complex, Indices

Real = NDArray[np.floating]

# A block's own error, in nepers, beyond which its logarithm is not to be trusted.
_NOISIEST = 0.25
_FEWEST_BLOCKS = 64
_OUTLIER = 6.0
_CHANCE_BLOCKS = 2**14
# A correction with this share of the noise's power in the signal's band is not worth making.
_NEGLIGIBLE = 0.02
# Nor is one with this share of the movers' power in z, until those have been subtracted.
_BESIDE_MOVERS = 0.1
# Within this many turns a CPI, a slow mover has both sides too. It has as much gain as phase.
_SLOWEST = 4
_PURE = 10.0
_HIGHEST_RIDGE = 1e-4


@dataclass(frozen=True, eq=False)
class TrackedGain:
    """What was divided out.

    Attributes:
        trend: The straight part of log g, per sample. It may be a path's own velocity.
        ridge: As in `RowRepairs`.
    """

    trend: complex
    ridge: NDArray[np.complex128]


def track_gain(
    residual: Residual, reference: Reference, movers: Samples | None
) -> TrackedGain | None:
    """Divide the gain out of the residual, if that is worth it or there are blanks to bridge.

    Args:
        movers: Their echoes, which are not in the residual, but which the gain acted on too.
    """
    measured = _measure(residual, reference.pulse.noise_lags)
    if measured is None:
        return None
    block, series, known = measured
    count = len(series)
    time = np.arange(count, dtype=np.float32) - np.float32((count - 1) / 2)
    # Tapered, so that a mover's beat adds little to the trend.
    lever = time * (1 - (2 * time / count) ** 2) ** 3
    slope = np.complex64(series @ lever / (time @ lever))
    series -= series.mean() + slope * time
    hum = _hum(series, known, max(1, reference.period // (2 * block)))
    series -= hum
    size = fft.next_fast_len(count)
    bridge = np.linspace(series[-1], series[0], size - count + 2, dtype=np.complex64)[1:-1]
    whole = fft.fft(np.append(series, bridge), norm="forward")
    spectrum, noise, mover_power = flaw_spectrum(whole)
    # The noise of all the bins, had they been as many as the signal's band has room for.
    in_band = noise * count * block / reference.pulse.noise_lags
    power = float(np.vdot(spectrum, spectrum).real)
    if power < max(_NEGLIGIBLE * in_band, _BESIDE_MOVERS * mover_power):
        if not hum.any() and residual.kept.all():
            return None
        spectrum[:] = 0
    slowest = np.arange(-_SLOWEST, _SLOWEST + 1)
    gain, phase = (
        np.sum(np.abs(whole[slowest] + s * whole[-slowest].conj()) ** 2) for s in (1, -1)
    )
    if max(gain, phase) < _PURE * min(gain, phase):
        spectrum[slowest] *= np.sin(np.pi / 2 * slowest / (_SLOWEST + 1)) ** 4

    flaw = fft.ifft(spectrum, norm="forward")[:count]
    logs = np.pad(flaw + hum + slope * time, 1, "edge")
    edges = _exp(-(logs[1:] + logs[:-1]) / 2)
    if movers is not None:
        residual.samples += movers
    kernels.scale_sum(residual.samples, residual.table(block), residual.period, block, edges)
    if movers is not None:
        residual.samples -= movers
    shares = row_means(known, block, reference, residual.start).real
    ridge = _ridge(row_means(flaw, block, reference, residual.start), shares)
    return TrackedGain(complex(slope) / block, ridge)


def _measure(residual: Residual, noise_lags: float) -> tuple[int, Samples, Flags] | None:
    """The length of a block, z, and where it is known. Straight lines bridge the rest."""
    block = 2 ** math.ceil(math.log2(3 * noise_lags))
    while block * residual.static_power < 4 * residual.noise * noise_lags / _NOISIEST**2:
        block *= 2
        if block > residual.samples.size:
            return None
    if residual.samples.size < _FEWEST_BLOCKS * block:
        return None
    cross, energy, left = residual.project(block)
    if block <= SEGMENT:
        valid = np.repeat(residual.kept, SEGMENT // block)[: len(cross)]
    else:
        valid = np.logical_and.reduceat(residual.kept, np.arange(len(cross)) * (block // SEGMENT))
    valid &= energy > energy.mean() / 10
    # Where no gain explains the residual, as at a filter's ringing, the block measures nothing.
    left -= np.abs(cross) ** 2 / (energy + np.float32(1e-30))
    if valid.any():
        valid &= left <= _OUTLIER * np.median(left[valid][:: len(left) // 4096 + 1])
    known = np.flatnonzero(valid)
    if len(known) < _FEWEST_BLOCKS:
        return None
    gains = 1 + cross[known] / energy[known]
    nepers, phase_rad = np.log(np.abs(gains) + np.float32(1e-9)), np.angle(gains)
    if nepers.std() > _NOISIEST:
        return None
    if np.abs(phase_rad).max() > 2:
        phase_rad = np.unwrap(phase_rad)
    series = _without_repeats(nepers + 1j * phase_rad, known * block % residual.period // block)
    if len(known) < len(cross):
        series = np.interp(np.arange(len(cross)), known, series)
    return block, series.astype(np.complex64), valid


def _without_repeats(series: Complex, places: Indices) -> Complex:
    """What comes again at each place in the frame is distortion, and no change of gain."""
    counts = np.bincount(places)
    if counts.max() < 3:
        return series
    means = np.bincount(places, series.real) + 1j * np.bincount(places, series.imag)
    means /= np.maximum(counts, 1)
    # Differences, since a slow drift is neither.
    by_chance = np.var(np.diff(series[:_CHANCE_BLOCKS])) / counts.mean()
    return series - means[places] if np.var(np.diff(means)) > 2 * by_chance else series


def _hum(series: Samples, known: Flags, group: int) -> Real:
    """The sines in the gain. A filter would leave their skirts, which then pass for movers."""
    firsts = np.arange(0, len(series), group)
    weights = np.add.reduceat(known, firsts, dtype=float)
    means = np.add.reduceat(series * known, firsts) / np.maximum(weights, 1)
    hum = np.zeros(len(series), np.float32)
    time = (np.arange(len(series)) - (group - 1) / 2) / group
    lines = fit_lines(means.real, weights)
    for step_rad, amplitude in lines:
        # A mover is on one side only, so half of it is in the phase.
        window = np.hanning(len(means)) * weights
        turned = means.imag * window @ phasors(-step_rad * np.arange(len(means))) / window.sum()
        if abs((turned / amplitude).imag) < 0.5 and step_rad > 0:
            hum += (2 * amplitude * phasors(step_rad * time)).real
    return hum


def _ridge(series: Complex, shares: Real) -> Complex:
    """The broad part of a slow-time series: without the lines that spurs put in it."""
    for step_rad, amplitude in fit_lines(series, shares):
        series = series - amplitude * phasors(step_rad * np.arange(len(series)))
    # A trend on the direct path alone would be taken for the offset, and make the walls creep.
    time = np.arange(len(series)) - np.average(np.arange(len(series)), weights=shares + 1e-9)
    series = series - time * (series @ (time * shares) / (time**2 @ shares + 1e-9))
    power = np.abs(fft.fft(series * np.hanning(len(series)), norm="forward")) ** 2
    return series * min(1.0, math.sqrt(_HIGHEST_RIDGE / (power.max() + 1e-30)))


def _exp(logs: Samples) -> Samples:
    """Several times faster than the complex exponential."""
    return np.asarray(np.exp(logs.real) * (np.cos(logs.imag) + 1j * np.sin(logs.imag)))
