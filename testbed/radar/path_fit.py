"""Joint maximum-likelihood fit of point paths to the matched filter's output.

A path is a slow-time vector times a range vector, so the normal equations are products of small
Gram matrices and the output is read only once an iteration. Amplitudes are solved exactly; delay,
Doppler and migration take Gauss-Newton steps.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from drivers.radio import Samples
from testbed.radar.fit_kernels import fill_slow, normal_equations, probe
from testbed.radar.interpolation import HALF_WIDTH, PHASES, VALUE_AND_SLOPE
from testbed.radar.paths import NO_PATHS, Complex, Paths, Real, slow_time
from testbed.radar.reference import MARGIN_LAGS, Reference

_MOST_STEPS = 10
# A step whose energy is this share of the noise changes nothing that matters.
_CONVERGED = 0.3
# A mover slower than this many turns a CPI differs from a ramp by less than rounding.
_SLOWEST_CYCLES = 2e-3
_DRIFT = Paths(np.zeros(1, complex), np.zeros(1), np.ones(1), np.zeros(1))


@dataclass(frozen=True, eq=False)
class Fit:
    """Fitted paths and what they leave.

    Attributes:
        variances: Shape (3, paths): of amplitude, cycles and delay, for a noise power of 1.
        evidence: The power in each path that no mix of the others could account for.
        drift: The static channel's complex change across the CPI, over its own size.
        residual: Shape (rows, lags).
    """

    paths: Paths
    variances: Real
    evidence: Real
    drift: complex
    residual: Samples

    @classmethod
    def of_nothing(cls, echoes: Samples) -> "Fit":
        return cls(NO_PATHS, np.zeros((3, 0)), np.zeros(0), 0j, echoes)


class PathFitter:
    """Fits movers, whose mean the static channel has absorbed, or with one row, static paths."""

    def __init__(self, reference: Reference, rows: int) -> None:
        self._pulse, self._lags, self._rows = reference.pulse, reference.lags, rows
        self._time = slow_time(rows)
        self.delay_limits = (self._lags[0] + HALF_WIDTH, self._lags[-1] - HALF_WIDTH - 1)
        self._step_limits = np.array([[1], [self._pulse.width], [self._pulse.width]]) / 2

    def echoes(self, paths: Paths) -> Samples:
        """The paths' mean response, less its mean over slow time, shape (rows, lags)."""
        fast = self._pulse.responses(paths.delay, self._lags)
        return _expand(self._slow(paths.cycles), _terms(paths), fast)

    def mean_profile(self, paths: Paths) -> Complex:
        """The part of the paths that the static channel absorbs, shape (lags,)."""
        weights = self._slow(paths.cycles, keep_mean=True).sum(axis=2) * _terms(paths)
        fast = self._pulse.responses(paths.delay, self._lags)
        return np.asarray(weights.ravel() @ fast.reshape(-1, len(self._lags)) / self._rows)

    def series(self, echoes: Samples, delays: Real) -> Complex:
        """The slow-time series at each delay, shape (paths, rows)."""
        columns, weights = self._interpolators(delays)
        series = np.empty((len(delays), len(echoes)), complex)
        for index, first in enumerate(columns.tolist()):
            series[index] = echoes[:, first : first + weights.shape[2]] @ weights[0, index]
        return series

    def tones(self, paths: Paths) -> Complex:
        """Each path's own slow-time series, shape (paths, rows)."""
        return np.asarray(paths.amplitude[:, None] * self._slow(paths.cycles, keep_mean=True)[0])

    def fit(
        self,
        migration_per_cycle: float,
        drifting: Complex | None,
        echoes: Samples,
        noise: float,
        guess: Paths,
    ) -> Fit:
        """Refine `guess`.

        Args:
            noise: The variance of one path's amplitude, were it alone.
            migration_per_cycle: The sample rate over the carrier. It only bounds the migration,
                which a strong path determines for itself.
            drifting: The static profile, if its drift on the direct path is to be fitted too.
        """
        n_paths = len(guess)
        if drifting is not None:
            guess = guess + _DRIFT
        count = len(guess)
        if not count:
            return Fit.of_nothing(echoes)
        delay, cycles, migration = guess.delay, guess.cycles, guess.migration
        # Weak priors steady the steps; only migration's also pulls towards zero.
        priors = np.zeros((5, count))
        priors[2], priors[3] = noise / 2, noise / 2 / self._pulse.width**2
        priors[4] = noise / 2 / (np.abs(cycles) * migration_per_cycle + 1e-4) ** 2
        normal, gradient = np.empty((5 * count, 5 * count)), np.empty(5 * count)
        gram = np.empty((2, 2, count, 2, 2, count), complex)

        for steps_left in reversed(range(_MOST_STEPS)):
            slow, fast = self._slow(cycles), self._pulse.responses(delay, self._lags)
            columns, weights = self._interpolators(delay)
            if drifting is not None:
                # The drift is one more path, with its own shapes and nothing to adjust.
                slow[:, -1], fast[:, -1], weights[1, -1] = 0, 0, 0
                slow[0, -1], fast[0, -1] = self._time, drifting / drifting[MARGIN_LAGS]
            response, seen = (
                np.zeros((2, 2, count, count), complex),
                np.zeros((2, 2, count), complex),
            )
            probe(echoes, slow, fast, columns, weights, migration, gram, response, seen)
            unmixing = _invert(response[0, 0], 0.0)
            amplitude = unmixing @ seen[0, 0]

            normal_equations(gram, response, seen, amplitude, normal, gradient)
            gradient[4 * count :] -= priors[4] * migration
            covariance = _invert(normal, priors.ravel())
            step = covariance @ gradient
            if abs(step @ gradient) < _CONVERGED * noise or not steps_left:
                break
            delay, cycles, migration = self._advance(delay, cycles, migration, step)

        paths = Paths(amplitude, delay, cycles, migration)
        variances = np.abs(covariance.diagonal()).reshape(5, count)[:, :n_paths] / 2
        variances[1] += variances[0]
        return Fit(
            paths=paths[:n_paths],
            variances=variances[1:4],
            evidence=(paths.power / np.abs(unmixing.diagonal()))[:n_paths],
            drift=0j if drifting is None else complex(amplitude[-1] / drifting[MARGIN_LAGS]),
            residual=echoes - _expand(slow, _terms(paths), fast),
        )

    def _advance(
        self, delay: Real, cycles: Real, migration: Real, step: Real
    ) -> tuple[Real, Real, Real]:
        change = np.fmin(np.fmax(step.reshape(5, -1)[2:], -self._step_limits), self._step_limits)
        delay = np.fmin(np.fmax(delay + change[1], self.delay_limits[0]), self.delay_limits[1])
        if self._rows > 1:
            cycles = (cycles + change[0] + self._rows / 2) % self._rows - self._rows / 2
            cycles = np.copysign(np.maximum(np.abs(cycles), _SLOWEST_CYCLES), cycles)
        return delay, cycles, migration + change[2]

    def _slow(self, cycles: Real, keep_mean: bool = False) -> Complex:
        slow = np.empty((3, len(cycles), self._rows), complex)
        fill_slow(cycles, self._rows > 1 and not keep_mean, slow)
        return slow

    def _interpolators(self, delays: Real) -> tuple[NDArray[np.int64], NDArray[np.float32]]:
        """Each delay's first column, and its weights for value and slope, (2, paths, taps)."""
        delays = np.fmin(np.fmax(delays, self.delay_limits[0]), self.delay_limits[1])
        whole, phase = np.divmod(np.rint(delays * PHASES).astype(np.int64), PHASES)
        return whole + (MARGIN_LAGS - HALF_WIDTH), VALUE_AND_SLOPE.take(phase, axis=1)


def _terms(paths: Paths) -> Complex:
    """The weights of the Taylor series in migration, shape (3, paths)."""
    first = paths.amplitude * paths.migration
    return np.array([paths.amplitude, first, first * paths.migration / 2])


def _expand(slow: Complex, terms: Complex, fast: Complex) -> Samples:
    weighted = (slow * terms[:, :, None]).reshape(-1, slow.shape[2]).astype(np.complex64)
    return weighted.T @ fast.reshape(-1, fast.shape[2]).astype(np.complex64)


def _invert(matrix: np.ndarray, extra_diagonal: Real | float) -> np.ndarray:
    """Invert with the diagonal also raised a hair, which two coinciding paths need."""
    raised = matrix.copy()
    diagonal = raised.ravel()[:: len(matrix) + 1]
    diagonal += diagonal * 1e-11 + extra_diagonal
    return np.linalg.inv(raised)
