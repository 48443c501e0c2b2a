"""Finds the frame in a capture whose carrier is off by any amount.

The product r[n] r*[n - D] does not depend on the carrier's offset, so one correlation with the
same product of the frame gives the timing. The offset is then the peak of the spectrum of r s*.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from drivers.radio import Samples
from testbed.radar.dsp import doppler
from testbed.radar.dsp.interpolation import HALF_WIDTH, refine_peak
from testbed.radar.front_end.reference import Reference
from testbed_base.arrays import Complex

# Clocks 60 ppm apart slip by a sample within the first. The second is for a weak path.
_EXCERPT_SAMPLES = (2**14, 2**17)
_TIMINGS_TRIED = 4
# A ridge keeps this much of the peak one symbol rate away. It is searched this many either way.
_RIDGE = 0.4
_RIDGE_STEPS = 40
_FALSE_LOCK_PROBABILITY = 1e-7
# Against the strongest path, and above its sidelobes.
_WEAKEST_DIRECT_PATH = 0.12

# A path's share of an excerpt's energy, its start, and its offset in cycles a sample.
_Match = tuple[float, int, float]


@dataclass(frozen=True)
class CarrierLock:
    """The direct path at one place in a capture.

    Attributes:
        at_sample: The middle of the excerpt that was searched.
        start: The sample at which a frame begins, were the clocks to agree from there on.
        cycles_per_sample: The carrier's offset.
    """

    at_sample: float
    start: int
    cycles_per_sample: float


class OffsetSearch:
    """Searches every timing, and every offset up to half the sample rate."""

    def __init__(self, reference: Reference) -> None:
        self._reference = reference
        self._template = reference.template.ravel()
        self._delay = max(reference.period // 5, 1)
        frame = reference.frame.ravel() - np.complex64(reference.mean)
        products = frame * np.roll(frame, self._delay).conj()
        self._products = np.fft.fft(products - products.mean()).conj()

    def find(self, samples: Samples) -> CarrierLock | None:
        shortest = 2 * self._reference.period
        for length in sorted({min(max(n, shortest), len(samples)) for n in _EXCERPT_SAMPLES}):
            first = _quietest_stretch(samples, length)
            excerpt = samples[first : first + length]
            excerpt = excerpt - excerpt.mean()
            paths = [self._offset_at(excerpt, start) for start in self._timings(excerpt)]
            if self._reference.repeats:
                cycles, start = self._along_ridge(excerpt, max(paths)[2])
                share, start, cycles = self._offset_at(excerpt, start)
            else:
                share, start, cycles = self._earliest(paths, self._chance_share(length))
            if share > self._chance_share(length):
                return CarrierLock(first + (length - 1) / 2, first + start, cycles)
        return None

    def _timings(self, excerpt: Samples) -> list[int]:
        products = excerpt * np.roll(excerpt, self._delay).conj()
        products[: self._delay] = 0
        magnitude = np.abs(
            np.fft.ifft(_folded_spectrum(products, len(self._template)) * self._products)
        )
        starts = []
        for _ in range(_TIMINGS_TRIED):
            starts.append(int(magnitude.argmax()))
            reach = math.ceil(self._reference.cell_lags)
            magnitude.put(starts[-1] + np.arange(-reach, reach + 1), 0, mode="wrap")
        return starts

    def _offset_at(self, excerpt: Samples, start: int) -> _Match:
        template = self._template.take(np.arange(len(excerpt)) - start, mode="wrap")
        product = excerpt.astype(complex) * template.conj()
        step_rad = float(doppler.periodogram_step_rad(product))
        peak = abs(product @ np.exp(-1j * step_rad * np.arange(len(product)))) ** 2
        energies = float(np.vdot(excerpt, excerpt).real) * float(np.vdot(template, template).real)
        return peak / (energies + 1e-300), start, step_rad / (2 * np.pi)

    def _earliest(self, paths: list[_Match], chance: float) -> _Match:
        """The strongest or a clear one before it, for a mover's offset holds its Doppler shift."""
        strongest, reference = max(paths), self._reference
        clear = max(chance, _WEAKEST_DIRECT_PATH * strongest[0])

        def lead(path: _Match) -> int:
            lags = (strongest[1] - path[1]) % len(self._template)
            is_direct = path[0] > clear and 2 * reference.cell_lags < lags < reference.lags[-1]
            return lags if is_direct else 0

        return max([strongest, *paths], key=lead)

    def _chance_share(self, length: int) -> float:
        """What noise or another frame could reach, over all timings and offsets."""
        size = len(self._template)
        trials = math.log(size * length / _FALSE_LOCK_PROBABILITY)
        return min(
            trials * self._reference.cell_lags / min(length, size),
            self._reference.template_share / 2,
        )

    def _along_ridge(self, excerpt: Samples, cycles: float) -> tuple[float, int]:
        """The best of the offsets a symbol rate apart, and the timing that goes with it.

        A chirp that is off by one of those looks almost like a delayed one: only its ends differ.
        """
        period = self._reference.period
        # Without their constant turn, the symbols repeat exactly and can be summed.
        turn = np.angle(np.vdot(np.roll(self._template, period), self._template)) / period
        spectrum, matched = (
            _folded_spectrum(part * np.exp(-1j * step_rad * np.arange(len(part))), period)
            for part, step_rad in (
                (excerpt, turn + 2 * np.pi * cycles),
                (self._template[:period], turn),
            )
        )
        slope = 2j * np.pi * np.fft.fftfreq(len(matched))

        def peak(shift: int) -> tuple[float, int, int]:
            product = np.roll(spectrum, -shift) * matched.conj()
            correlation = np.fft.ifft(product).astype(np.complex64)
            start = int(np.abs(correlation).argmax())
            taps = start + np.arange(-HALF_WIDTH, HALF_WIDTH + 1)
            fraction, _ = refine_peak(correlation.take(taps, mode="wrap")[None])
            return float(np.abs(product @ np.exp(slope * (start + fraction)))), shift, start

        best, beside = peak(0), max(peak(-1), peak(1))
        if beside[0] > _RIDGE * best[0]:
            # A prefix makes the ridge ripple, so it cannot be climbed.
            best = max(map(peak, range(-_RIDGE_STEPS, _RIDGE_STEPS + 1)))
        return cycles + best[1] / period, best[2]


def _folded_spectrum(values: NDArray[np.complexfloating], length: int) -> Complex:
    """The spectrum of the sum of the pieces of `values`, each `length` long."""
    return np.fft.fft(np.pad(values, (0, -len(values) % length)).reshape(-1, length).sum(axis=0))


def _quietest_stretch(samples: Samples, length: int) -> int:
    """Where the stretch least disturbed by bursts begins, passing over any that have gone dead."""
    stretches = samples[: len(samples) // length * length].reshape(-1, length)
    power = stretches[:, :: length // 256 + 1].var(axis=1)
    return length * int(np.where(power < np.median(power) / 2, np.inf, power).argmin())
