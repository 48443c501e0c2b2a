"""A linear, time-varying channel for a repeating signal. It knows nothing of symbols.

A path of delay tau(t) adds a x(t - tau(t)) exp(-j 2 pi carrier tau(t)).
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from calibration.periodic import resample
from drivers.radio import Samples
from sim_backend.motion import SPEED_OF_LIGHT_MPS, Path

_PHASES = 4
_NODES = np.arange(-3, 5)
# The delay is held for a block (a power of two), in which 30 m/s moves it by 1e-4 samples.
_BLOCK = 512
_LAGRANGE = np.linalg.inv(np.vander(_NODES, increasing=True))


class Channel:
    """Echoes of one period of a signal, which is taken as band-limited to its sample rate.

    Args:
        carrier_hz: In the air. Negative where a lower sideband mirrors the phase.
    """

    def __init__(self, period: Samples, sample_rate_hz: float, carrier_hz: float) -> None:
        self.length = len(period)
        self._sample_rate_hz = sample_rate_hz
        self._carrier_hz = carrier_hz
        # One row for each quarter of a sample, running on so that no block has to wrap.
        rows = resample(period, _PHASES * self.length).reshape(-1, _PHASES).T
        rows = np.pad(rows, ((0, 0), (0, _BLOCK)), mode="wrap")
        self._table = np.stack([rows.real.ravel(), rows.imag.ravel()])
        self._static: tuple[object, Samples] | None = None

    def echoes(
        self,
        paths: Sequence[Path],
        n_samples: int,
        start: int = 0,
        advance_samples: float = 0.0,
        stretch: float = 0.0,
    ) -> Samples:
        """The sum of `paths` for a capture that begins at sample `start + advance_samples`.

        Static paths are computed once for all values of `start`.

        Args:
            stretch: The signal's clock over the receiver's, less 1.
        """
        static = [path for path in paths if not (path.velocity_mps or path.swing_m)]
        moving = [path for path in paths if path.velocity_mps or path.swing_m]
        if stretch:
            still = Channel(self._static_period(static, 0.0), self._sample_rate_hz, 0.0)
            timing = (n_samples, start + advance_samples, stretch)
            return still._sum([Path(0.0, 1.0)], *timing) + self._sum(moving, *timing)
        samples = self._sum(moving, n_samples, start + advance_samples)
        period = np.roll(self._static_period(static, advance_samples), -start)
        whole = n_samples - n_samples % self.length
        samples[:whole].reshape(-1, self.length)[:] += period
        samples[whole:] += period[: n_samples - whole]
        return samples

    def _static_period(self, paths: list[Path], advance_samples: float) -> Samples:
        if self._static is None or self._static[0] != (paths, advance_samples):
            self._static = (paths, advance_samples), self._sum(paths, self.length, advance_samples)
        return self._static[1]

    def _sum(
        self, paths: Sequence[Path], n_samples: int, start: float, stretch: float = 0.0
    ) -> Samples:
        """A clock's slip within a block is too large to hold, so it takes a Taylor series."""
        if not stretch:
            return self._held(paths, n_samples, start, 0.0, 0)
        slip = stretch * _PHASES * (np.arange(_BLOCK) - _BLOCK / 2)
        slip = np.resize(slip.astype(np.float32), n_samples)
        value, slope, curve = (self._held(paths, n_samples, start, stretch, n) for n in range(3))
        return np.asarray(value + slip * (slope + slip / 2 * curve))

    def _held(
        self, paths: Sequence[Path], n_samples: int, start: float, stretch: float, order: int
    ) -> Samples:
        """The sum, or its derivative of some order, with each block's delays held."""
        from sim_backend.kernels import add_echo

        edges = _BLOCK * np.arange(-(-n_samples // _BLOCK) + 1)
        planes = np.zeros((2, len(edges) - 1, _BLOCK), np.float32)
        for path in paths:
            delays_s = 2 * path.ranges_m(edges / self._sample_rate_hz) / SPEED_OF_LIGHT_MPS
            phases_rad = -2 * np.pi * self._carrier_hz * delays_s
            held_samples = (delays_s[:-1] + delays_s[1:]) / 2 * self._sample_rate_hz
            held_samples -= stretch * (edges[:-1] + _BLOCK / 2)
            add_echo(
                planes,
                self._table,
                *self._taps(start + edges[:-1] - held_samples, order),
                path.amplitude * np.exp(1j * phases_rad[:-1]),
                np.exp(1j * np.diff(phases_rad) / _BLOCK),
            )
        samples = np.empty(n_samples, np.complex64)
        samples.real, samples.imag = planes.reshape(2, -1)[:, :n_samples]
        return samples

    def _taps(
        self, positions: NDArray[np.float64], order: int
    ) -> tuple[NDArray[np.int64], NDArray[np.float32]]:
        """Indices into the table, and Lagrange weights, that read the signal at `positions`."""
        whole, fraction = np.divmod(positions * _PHASES, 1)
        columns, rows = np.divmod(whole.astype(np.int64)[:, None] + _NODES, _PHASES)
        polynomials = np.polynomial.polynomial.polyder(_LAGRANGE, order)
        weights = np.vander(fraction, len(polynomials), increasing=True) @ polynomials
        return rows * (self.length + _BLOCK) + columns % self.length, weights.astype(np.float32)


def load_kernel() -> None:
    """Pay now for importing the inner loop and, on a first run, compiling it."""
    Channel(np.ones(1, np.complex64), 1.0, 1.0).echoes([Path(0.0, 1.0)], 1)
