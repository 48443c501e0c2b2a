"""Tells the radio's own changes of gain and phase from movers, in the spectrum Z of log g.

Phase noise has Z(f) = -Z*(-f), a change of gain has Z(f) = Z*(-f), and a mover is on one side only.
So the phase is read from whichever side is the quieter,

    j Phi(f) = G(f) (w(f) Z(f) - w(-f) Z*(-f)),   w(f) = P(-f) / (P(f) + P(-f))

where P is the power near f, and G is Wiener's gain for the band that f lies in.
"""

import math

import numpy as np
from numpy.typing import NDArray

from drivers.radio import Samples

Real = NDArray[np.floating]

_FEWEST_BINS = 8
_BAND_RATIO = 1.3
_NOISE_BINS = 512
# A spur stands this far above the noise.
_CLEAR = 20.0


def flaw_spectrum(spectrum: Samples) -> tuple[Samples, float, float]:
    """The part of Z that is the radio's, the noise in one bin, and the movers' power."""
    size = len(spectrum)
    half = (size - 1) // 2
    # A Hann window keeps a mover to its own side. Bins 1 to `half`, and their mirror images.
    windowed = (spectrum - (np.roll(spectrum, 1) + np.roll(spectrum, -1)) / 2) / np.float32(
        1.5**0.5
    )
    above, below = windowed[1 : half + 1], windowed[: -half - 1 : -1].conj()
    power_above, power_below = (_near(np.abs(side) ** 2) for side in (above, below))
    weight = power_below / (power_above + power_below + np.float32(1e-30))
    phase_power = np.abs(weight * above - (1 - weight) * below) ** 2
    gain_power = np.abs(above + below) ** 2 / 4
    noise = _running_median(gain_power, _NOISE_BINS) / np.float32(math.log(2))

    for_phase = _wiener(phase_power, noise)
    for_phase[_near(phase_power > _CLEAR * noise) > 0] = 1
    # Only what is on both sides, and in phase, is a change of gain.
    for_gain = _wiener(np.minimum(gain_power, np.minimum(power_above, power_below) / 3), noise)
    is_mover = (gain_power > _CLEAR * noise) & (np.abs(weight - 0.5) > 0.4)
    for_gain *= 4 * weight * (1 - weight)

    above, below = spectrum[1 : half + 1], spectrum[: -half - 1 : -1].conj()
    phase = for_phase * (weight * above - (1 - weight) * below)
    gain = for_gain * (above + below) / 2
    flaw = np.zeros_like(spectrum)
    flaw[1 : half + 1], flaw[: -half - 1 : -1] = gain + phase, (gain - phase).conj()
    return flaw, 2 * float(noise[0]), 4 * float(gain_power @ is_mover)


def _wiener(power: Real, noise: Real) -> Real:
    """1 - noise / power, over bands that widen with frequency; 0 where chance explains it."""
    edges = _band_edges(len(power))
    widths = np.diff(edges, append=len(power))
    ratios = np.add.reduceat(power, edges) / (np.add.reduceat(noise, edges) + 1e-30)
    gains = np.where(ratios > 1.2 + 8 / np.sqrt(widths), 1 - 1 / np.maximum(ratios, 1), 0)
    return np.repeat(gains.astype(np.float32), widths)


def _band_edges(count: int) -> NDArray[np.intp]:
    edges = [0]
    while (edge := max(edges[-1] + _FEWEST_BINS, int(edges[-1] * _BAND_RATIO))) < count * 0.9:
        edges.append(edge)
    return np.array(edges)


def _running_median(values: Real, count: int) -> Real:
    count = min(count, len(values))
    rows = values[: len(values) - len(values) % count].reshape(-1, count)[:, ::2]
    medians = np.repeat(np.partition(rows, rows.shape[1] // 2)[:, rows.shape[1] // 2], count)
    return np.pad(medians, (0, len(values) - len(medians)), "edge")


def _near(values: Real | NDArray[np.bool_]) -> Real:
    """The sum over each bin and its two neighbours."""
    return np.convolve(values.astype(np.float32), np.ones(3, np.float32), "same")
