"""A capture less the static channel and all else that has been explained so far."""

from copy import copy

import numpy as np
from numpy.typing import NDArray

from drivers.radio import Samples
from testbed.radar.front_end.blanking import SEGMENT
from testbed.radar.front_end.matched_filter import phasors
from testbed.radar.front_end.repair import kernels
from testbed.radar.front_end.repair.static_filter import StaticFilter

_TURN_BLOCK = 2048
_GLANCES = 256


class Residual:
    """The state that the repairs share. Each changes `samples` in place.

    Args:
        start: The sample at which a frame begins.

    Attributes:
        kept: For each segment, whether it counts in an estimate.
        static: One period of the static channel's output, from the capture's first sample.
        noise: The power in a kept sample, as last measured; 0 before that.
    """

    def __init__(
        self, samples: Samples, kept: NDArray[np.bool_], static_filter: StaticFilter, start: int
    ) -> None:
        self.samples, self.kept, self.filter, self.start = samples, kept, static_filter, start
        self.period = static_filter.frame.size
        self.taps = np.zeros(len(static_filter.lags), complex)
        self.static = np.zeros(self.period, np.complex64)
        self.noise = 0.0

    @property
    def static_power(self) -> float:
        return float(np.vdot(self.static, self.static).real) / self.period

    def with_samples(self, samples: Samples) -> "Residual":
        """A residual of its own, with the same model so far."""
        other = copy(self)
        other.samples = samples
        return other

    def refit_static(self) -> None:
        """Move whatever a filter and a DC offset explain out of the residual."""
        total, count = np.zeros(self.period, np.complex64), np.zeros(self.period, np.float32)
        kernels.fold(self.samples, self.kept, SEGMENT, total, count)
        # The same error is in every frame, so it must be that much further below the noise.
        noise = self.noise * self.period / self.samples.size
        taps, constant, output = self.filter.fit(
            np.roll(total, -self.start), np.roll(count, -self.start), noise
        )
        output = np.roll(output, self.start)
        self.add_to_each_frame(-output)
        self.taps = self.taps + taps
        self.static = self.static + output + np.complex64(taps.sum() * self.filter.mean - constant)

    def add_to_each_frame(self, period: Samples, step_rad: float = 0.0) -> None:
        """Add period[n mod its size] exp(j step n)."""
        if step_rad:
            period = period * phasors(step_rad * np.arange(self.period))
        firsts = np.arange(0, self.samples.size, self.period)
        kernels.add_outer(self.samples, period, phasors(step_rad * firsts))

    def table(self, block: int) -> Samples:
        """`static` as the kernels take it."""
        return np.resize(self.static, self.period + block)

    def project(self, block: int) -> tuple[Samples, kernels.Single, kernels.Single]:
        """Sums over each block of e s*, |s|^2 and |e|^2, for residual e and static output s."""
        return kernels.project(self.samples, self.table(block), self.period, block)

    def excerpts(self, length: int, most: int) -> tuple[NDArray[np.intp], Samples]:
        """Stretches from all over the capture, the least blanked ones, with zeros for blanks.

        Returns:
            Where each begins, and the samples: shape (stretches, length). The length is a whole
            number of segments.
        """
        span = length // SEGMENT
        count = self.samples.size // length
        kept = self.kept[: count * span].reshape(count, span)
        shares = kept.mean(axis=1)
        best = np.flatnonzero(shares >= min(np.sort(shares)[-most:][0], 1.0))
        best = best[shares[best] >= shares.max() / 2]
        chosen = best[np.linspace(0, len(best) - 1, min(most, len(best))).astype(int)]
        rows = self.samples[: count * length].reshape(count, length)[chosen]
        return chosen * length, rows * np.repeat(kept[chosen], SEGMENT, axis=1)

    def glance(self) -> tuple[float, float]:
        """From a few excerpts: the power, and how much more of it is in phase with the static
        channel than across it. That is -1 for phase noise, 1 for a change of gain, 0 for noise."""
        firsts, excerpts = self.excerpts(SEGMENT, _GLANCES)
        products = (excerpts * self.static_at(firsts, SEGMENT).conj()).ravel()
        in_phase = (products @ products).real / (np.vdot(products, products).real + 1e-30)
        return float(np.mean(np.abs(excerpts) ** 2)), float(in_phase)

    def static_at(self, firsts: NDArray[np.intp], length: int) -> Samples:
        """The static channel's output from each of these samples of the capture."""
        return self.static.take(firsts[:, None] + np.arange(length), mode="wrap")

    def at(self, frame: Samples, firsts: NDArray[np.intp], length: int) -> Samples:
        """A frame as it runs from each of these samples of the capture."""
        return frame.take(firsts[:, None] - self.start + np.arange(length), mode="wrap")


def turn(samples: Samples, exponent: complex, out: Samples) -> Samples:
    """out[n] = samples[n] exp(exponent n). The two may be one array."""
    within = np.exp(exponent * np.arange(_TURN_BLOCK)).astype(np.complex64)
    across = np.exp(exponent * np.arange(0, samples.size, _TURN_BLOCK)).astype(np.complex64)
    kernels.multiply_outer(samples, within, across, out)
    return out
