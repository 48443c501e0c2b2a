"""Decides from a few thousand samples of each frame whether a capture needs repair at all."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from drivers.radio import Samples
from testbed.radar.front_end.int16 import AnySamples, Int16Capture
from testbed.radar.front_end.matched_filter import Synchronisation, phasors
from testbed.radar.front_end.reference import Reference

_RUN = 16
_FEWEST_RUNS = 128
# Beyond this many lags, looking costs as much as repairing.
_MOST_LAGS = 700
_MOST_FRAMES = 128
_SPECTRUM_WINDOW = np.kaiser(_RUN, 6.0).astype(np.float32)


@dataclass(frozen=True)
class Screening:
    """What the sample showed. Each test errs towards a repair, which then looks closely.

    Attributes:
        interference: The residual is uneven in time, or has a line in its spectrum.
        flaws: It follows the static channel's phase, or repeats with the frame.
        noise: The power of white noise as dense as the residual's spectrum is at its lowest.
    """

    interference: bool
    flaws: bool
    noise: float


UNSCREENED = Screening(interference=True, flaws=True, noise=0.0)


class Screen:
    """Reads short runs at fixed places in the frame, so the static fit is one fixed projection.

    Attributes:
        spill: At most this share of an echo's power counts in `Screening.noise`.
    """

    def __init__(self, reference: Reference) -> None:
        frame, lags = reference.frame.ravel(), reference.lags
        self._frame_size, self._symbol_period = frame.size, reference.period
        self._frames = np.arange(min(reference.frames_per_cpi, _MOST_FRAMES))
        self._frames *= reference.frames_per_cpi // len(self._frames)
        n_runs = min(max(_FEWEST_RUNS, len(lags)), frame.size // _RUN)
        self._basis: Samples | None = None
        self.spill = 0.0
        if len(lags) > _MOST_LAGS or n_runs * _RUN < 3 * len(lags):
            return
        self._places = frame.size // n_runs * np.arange(n_runs)[:, None] + np.arange(_RUN)
        self.spill = 2 * _lowest_density(frame[self._places]) / reference.mean_power
        columns = frame.take(self._places.reshape(-1, 1) - lags, mode="wrap").astype(complex)
        columns = np.column_stack([columns, np.ones(len(columns))])
        powers, vectors = np.linalg.eigh(columns.conj().T @ columns)
        used = powers > 1e-8 * powers[-1]
        self._basis = (columns @ (vectors[:, used] / np.sqrt(powers[used]))).astype(np.complex64)

    def look(self, samples: AnySamples, sync: Synchronisation) -> Screening:
        if self._basis is None:
            return UNSCREENED
        runs = self._runs(samples, sync)
        mean = runs.mean(axis=0)
        static = (self._basis @ (mean.ravel().conj() @ self._basis).conj()).reshape(mean.shape)
        runs -= static
        power = np.vecdot(runs, runs).real
        repeating = np.vdot(mean - static, mean - static).real / power.mean(axis=0).sum()
        return Screening(
            interference=_is_uneven(power.ravel()) or _has_line(runs[:, :, 0]),
            flaws=_follows(runs, static) or bool(repeating > 1.5 / len(runs)),
            noise=_lowest_density(runs[:: len(runs) // 4 + 1].reshape(-1, _RUN)),
        )

    def _runs(self, samples: AnySamples, sync: Synchronisation) -> Samples:
        """Shape (frames, runs, _RUN), without the frequency offset."""
        places = (self._places + sync.start) % self._frame_size
        firsts = self._frames[:, None, None] * self._frame_size
        if isinstance(samples, Int16Capture):
            words = samples.samples.take(firsts + places, axis=0)
            runs = (words * np.float32(1 / samples.full_scale)).view(np.complex64)[..., 0]
        else:
            runs = samples.take(firsts + places)
        if step_rad := -sync.offset_rad / self._symbol_period:
            runs *= phasors(step_rad * places)
            runs *= phasors(step_rad * firsts)
        return np.asarray(runs)


def _lowest_density(runs: Samples) -> float:
    spectrum = np.mean(np.abs(fft.fft(runs * _SPECTRUM_WINDOW)) ** 2, axis=0)
    return float(spectrum.min() / (_SPECTRUM_WINDOW @ _SPECTRUM_WINDOW))


def _is_uneven(power: NDArray[np.float32]) -> bool:
    longer = np.convolve(power, np.full(4, 0.25, np.float32), "valid")
    quiet = np.partition(longer, len(longer) // 32)[len(longer) // 32]
    return bool(longer.max() > 2.8 * quiet or power.max() > 5 * quiet)


def _has_line(cells: Samples) -> bool:
    """A tone is one point in this transform. A mover is a whole row of it."""
    power = np.abs(fft.fft2(cells)) ** 2
    medians = np.partition(power, power.shape[1] // 2)[:, power.shape[1] // 2]
    return bool((power.max(axis=1) > 32 * medians).any())


def _follows(runs: Samples, static: Samples) -> bool:
    """Noise and movers are as strong in phase with the static channel as across it."""
    imbalance = (
        np.einsum("frn,frn,rn->fr", runs, runs, static.conj() ** 2).real.ravel().astype(float)
    )
    return bool(imbalance.sum() ** 2 > 20 * (imbalance @ imbalance))
