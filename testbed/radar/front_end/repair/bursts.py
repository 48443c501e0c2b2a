"""Finds bursts: stretches that are louder than the rest, and are no echo of the frame."""

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from drivers.radio import Samples
from testbed.radar.front_end.blanking import SEGMENT
from testbed.radar.front_end.repair.residual import Residual

Flags = NDArray[np.bool_]
Powers = NDArray[np.float32]

# Blanking a stretch with twice the noise costs as much as keeping it.
_WORTH_BLANKING = 2.0
_SIGMAS = 7.0
_SMOOTHING = 4
# So little of the capture need be quiet for its level to be known.
_QUIET_SHARE = 0.03
# Shorter bursts must reach this share of the signal, or they may be distortion of its peaks.
_IMPULSE = 0.05
# No residual is taken to be further below the signal.
_ROUNDING = 1e-7
_LOUD = 3.0
_ECHO_SAMPLES = 1024
_MOST_ECHO_TESTS = 64


def segment_powers(samples: Samples) -> Powers:
    """The mean power of each whole segment."""
    values = samples[: samples.size - samples.size % SEGMENT].view(np.float32)
    values = values.reshape(-1, 2 * SEGMENT)
    return np.asarray(np.einsum("ij,ij->i", values, values) / np.float32(SEGMENT))


class LoudBursts:
    """Finds the bursts that drown the signal itself. That needs no synchronisation."""

    def __init__(self, frame: Samples) -> None:
        sent = _running_mean(
            segment_powers(np.resize(frame, 2 * max(frame.size, SEGMENT))), _SMOOTHING
        )
        # A pulsed frame is measured where it is on.
        self._quantile = 1 - 0.7 * float(np.mean(sent > sent.mean() / 2))
        self._crest = float(sent.max() / max(np.quantile(sent, self._quantile), 1e-30))

    def find(self, samples: Samples) -> Flags:
        """For each segment, whether it is in one."""
        power = _running_mean(segment_powers(samples), _SMOOTHING)
        live = power[power > 0]
        limit = _LOUD * self._crest * np.quantile(live, self._quantile) if len(live) else np.inf
        loud = np.pad(power > limit, (0, -(-samples.size // SEGMENT) - len(power)), "edge")
        return _widened(loud)


def find_bursts(residual: Residual, power: Powers, signal: Powers, noise_lags: float) -> Flags:
    """For each segment, whether it is in a burst.

    Args:
        power, signal: The residual's and the static channel's power in each segment.
        noise_lags: How many adjacent samples of the frame share one independent value.
    """
    strong = signal > signal.mean() / 4
    rounding = _ROUNDING * float(signal.mean())
    limit = np.full_like(power, _limit(power[strong], rounding))
    if np.mean(~strong) > 2 * _QUIET_SHARE:
        # Echoes and distortion come and go with a pulsed frame. Between pulses there is less.
        reach = 2 * (len(residual.filter.lags) // SEGMENT) + 3
        between = _running_mean(strong, reach) == 0
        limit[between] = _limit(power[between], rounding)
    flags = _running_mean(power > limit, 5) > 0.5
    flags |= power > np.maximum(3 * limit, _IMPULSE * signal.mean())
    return _without_echoes(_widened(flags), residual, noise_lags) if flags.any() else flags


def _limit(power: Powers, rounding: float) -> float:
    """The level above which a segment is too loud for noise as uneven as the quiet part's."""
    smooth = _running_mean(power, _SMOOTHING)
    smooth = np.sort(smooth[smooth > 0])
    if not len(smooth):
        return np.inf
    quiet = smooth[: np.searchsorted(smooth, 4 * smooth[int(_QUIET_SHARE * len(smooth))], "right")]
    # Where most of the capture is a weak burst, the quiet part is a small peak of its own.
    lowest = quiet[: np.searchsorted(quiet, 1.5 * smooth[int(_QUIET_SHARE * len(smooth))], "right")]
    if len(lowest) > 0.8 * np.searchsorted(quiet, _WORTH_BLANKING * lowest[len(lowest) // 2]):
        quiet = lowest
    level, one_sigma_below = quiet[len(quiet) // 2], quiet[int(0.16 * len(quiet))]
    ratio = max(_WORTH_BLANKING, float(level / one_sigma_below) ** _SIGMAS)
    return ratio * max(float(level), rounding)


def _without_echoes(flags: Flags, residual: Residual, noise_lags: float) -> Flags:
    """Slow or beating movers make the residual swell too, but they correlate with the frame."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)
    edges = edges[np.argsort(edges[:, 0] - edges[:, 1], kind="stable")]
    first, last = np.minimum(edges[:_MOST_ECHO_TESTS] * SEGMENT, residual.samples.size).T
    first = np.maximum(first, (first + last - _ECHO_SAMPLES) // 2)
    indices = first[:, None] + np.arange(_ECHO_SAMPLES)
    inside = indices < last[:, None]
    heard = residual.samples.take(indices, mode="clip") * inside

    lags = residual.filter.lags
    size = fft.next_fast_len(_ECHO_SAMPLES + len(lags))
    sent = residual.at(residual.filter.frame, first - lags[-1], size)
    sent -= np.complex64(residual.filter.mean)
    correlation = fft.ifft(fft.fft(sent) * fft.fft(heard, size).conj())[:, : len(lags)]
    lengths = inside.sum(axis=1)
    sent_energy = lengths * np.mean(np.abs(sent) ** 2, axis=1)
    chance = np.maximum(0.15, 14 * noise_lags / lengths) * np.vecdot(heard, heard).real
    is_echo = np.abs(correlation).max(axis=1) ** 2 > chance * sent_energy
    # The shortest were not tested: they go with the most of those that were.
    untested = np.full(len(edges) - len(is_echo), is_echo.mean() > 0.5)
    for begin, end in edges[np.append(is_echo, untested)].tolist():
        flags[begin:end] = False
    return flags


def _widened(flags: Flags) -> Flags:
    """A burst's ends lie somewhere in the segments beside it."""
    return _running_mean(flags, 3) > 0


def _running_mean(values: Powers | Flags, count: int) -> Powers:
    if not len(values):
        return np.zeros(0, np.float32)
    padded = np.pad(values.astype(np.float32), (count // 2, (count - 1) // 2), "edge")
    return np.convolve(padded, np.full(count, 1 / count, np.float32), "valid")
