"""Joint maximum-likelihood fit of point paths to the matched filter's output.

A path is a slow-time vector times a range vector, so the normal equations are products of small
Gram matrices and the output is read only once an iteration. Amplitudes are solved exactly; delay,
Doppler and migration take Gauss-Newton steps.
"""

from dataclasses import dataclass

import numpy as np

from drivers.radio import Samples
from testbed.radar.interpolation import HALF_WIDTH, PHASES, VALUE_AND_SLOPE
from testbed.radar.paths import NO_PATHS, Complex, Paths, Real, slow_time
from testbed.radar.reference import MARGIN_LAGS, Reference

_MOST_STEPS = 10
# A step whose energy is this share of the noise changes nothing that matters.
_CONVERGED = 0.3
# A mover slower than this many turns a CPI differs from a ramp by less than rounding.
_SLOWEST_CYCLES = 2e-3
_TAPS = np.arange(-HALF_WIDTH, HALF_WIDTH + 1)


@dataclass(frozen=True, eq=False)
class Fit:
    """Fitted paths and what they leave.

    Attributes:
        variances: Shape (3, paths): of amplitude, cycles and delay, for a noise power of 1.
        drift: The static channel's complex change across the CPI, over its own size.
        residual: Shape (rows, lags).
    """

    paths: Paths
    variances: Real
    drift: complex
    residual: Samples

    @classmethod
    def of_nothing(cls, echoes: Samples) -> "Fit":
        return cls(NO_PATHS, np.zeros((3, 0)), 0j, echoes)


class PathFitter:
    """Fits movers, whose mean the static channel has absorbed, or with one row, static paths."""

    def __init__(self, reference: Reference, rows: int) -> None:
        self._pulse, self._lags, self._rows = reference.pulse, reference.lags, rows
        self._time = slow_time(rows)
        self._time_powers = self._time ** np.arange(3)[:, None, None]
        self.delay_limits = (self._lags[0] + HALF_WIDTH, self._lags[-1] - HALF_WIDTH - 1)

    def echoes(self, paths: Paths, *, keep_mean: bool = False) -> Samples:
        """The paths' mean response, shape (rows, lags)."""
        fast = self._pulse.responses(paths.delay, self._lags)
        return _expand(self._slow(paths.cycles, keep_mean), _terms(paths), fast)

    def mean_profile(self, paths: Paths) -> Complex:
        """The part of the paths that the static channel absorbs, shape (lags,)."""
        weights = self._slow(paths.cycles, keep_mean=True).mean(axis=2) * _terms(paths)
        fast = self._pulse.responses(paths.delay, self._lags)
        return np.asarray(weights.ravel() @ fast.reshape(-1, len(self._lags)))

    def series(self, echoes: Samples, delays: Real) -> Complex:
        """The slow-time series at each delay, shape (paths, rows)."""
        return (self._kernels(delays)[0] @ echoes.T).astype(complex)

    def tones(self, paths: Paths) -> Complex:
        """Each path's own slow-time series, shape (paths, rows)."""
        turns = np.multiply.outer(2j * np.pi * paths.cycles, self._time)
        return np.asarray(paths.amplitude[:, None] * np.exp(turns))

    def fit(
        self,
        echoes: Samples,
        noise: float,
        migration_per_cycle: float,
        drifting: Complex | None,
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
            guess = guess + Paths(np.zeros(1, complex), np.zeros(1), np.ones(1), np.zeros(1))
        delay, cycles, migration = guess.delay, guess.cycles, guess.migration
        count = len(guess)
        if not count:
            return Fit.of_nothing(echoes)
        own = np.arange(count)
        for steps_left in reversed(range(_MOST_STEPS)):
            slow, fast = self._slow(cycles), self._pulse.responses(delay, self._lags)
            kernels = self._kernels(delay)
            if drifting is not None:
                # The drift is one more path, with its own shapes and nothing to adjust.
                slow[:, -1], fast[:, -1], kernels[1, -1] = 0, 0, 0
                slow[0, -1], fast[0, -1] = self._time, drifting / drifting[MARGIN_LAGS]

            # Indices: order in time, order in delay and path, of the probe and of the response.
            probes = slow[:2].reshape(2 * count, -1).conj() / self._rows
            kernels = kernels.reshape(2 * count, -1)
            in_time = (probes @ slow.reshape(3 * count, -1).T).reshape(2, 1, count, 3, 1, count)
            in_delay = (kernels @ fast.reshape(3 * count, -1).T).reshape(1, 2, count, 1, 3, count)
            gram = in_time * in_delay
            seen = (probes @ (echoes @ kernels.T)).reshape(2, count, 2, count)
            seen = seen[:, own, :, own].transpose(1, 2, 0)

            response = gram[..., 0, 0, :] + migration * (
                gram[..., 1, 1, :] + migration / 2 * gram[..., 2, 2, :]
            )
            amplitude = _solve(response[0, 0], seen[0, 0])
            misfit = (seen - response @ amplitude).ravel()

            # Columns: the amplitude's two parts, cycles, delay, migration.
            jacobian = np.zeros((2, 2, count, 5, count), complex)
            jacobian[0, 0, own, 0, own], jacobian[0, 0, own, 1, own] = 1, 1j
            jacobian[1, 0, own, 2, own] = 2j * np.pi * amplitude
            jacobian[0, 1, own, 3, own] = jacobian[1, 1, own, 4, own] = amplitude
            jacobian = jacobian.reshape(4 * count, 5 * count)
            adjoint = jacobian.conj().T
            normal = (adjoint @ gram[..., :2, :2, :].reshape(4 * count, -1) @ jacobian).real
            gradient = (adjoint @ misfit).real

            priors = np.zeros((5, count))
            priors[2], priors[3] = noise, noise / self._pulse.width**2
            priors[4] = noise / (np.abs(cycles) * migration_per_cycle + 1e-4) ** 2
            normal.flat[:: 5 * count + 1] += priors.ravel() / 2
            gradient[4 * count :] -= priors[4] / 2 * migration
            step = _solve(normal, gradient)
            if abs(step @ gradient) < _CONVERGED * noise or not steps_left:
                break
            delay, cycles, migration = self._advance(delay, cycles, migration, step)

        paths = Paths(amplitude, delay, cycles, migration)
        diagonal = np.abs(_solve(normal, np.eye(5 * count)).diagonal()).reshape(5, count) / 2
        variances = np.stack([diagonal[0] + diagonal[1], diagonal[2], diagonal[3]])
        drift = 0j if drifting is None else complex(amplitude[-1] / drifting[MARGIN_LAGS])
        residual = echoes - _expand(slow, _terms(paths), fast)
        return Fit(paths[:n_paths], variances[:, :n_paths], drift, residual)

    def _advance(
        self, delay: Real, cycles: Real, migration: Real, step: Real
    ) -> tuple[Real, Real, Real]:
        half_width = self._pulse.width / 2
        limits = np.array([[0.5], [half_width], [half_width]])
        change = np.minimum(np.maximum(step.reshape(5, -1)[2:], -limits), limits)
        delay = np.minimum(
            np.maximum(delay + change[1], self.delay_limits[0]), self.delay_limits[1]
        )
        if self._rows > 1:
            cycles = (cycles + change[0] + self._rows / 2) % self._rows - self._rows / 2
            cycles = np.copysign(np.maximum(np.abs(cycles), _SLOWEST_CYCLES), cycles)
        return delay, cycles, migration + change[2]

    def _slow(self, cycles: Real, keep_mean: bool = False) -> Complex:
        """t^m exp(j 2 pi cycles t) for m up to 2, shape (3, paths, rows)."""
        slow = self._time_powers * np.exp(np.multiply.outer(2j * np.pi * cycles, self._time))
        if self._rows > 1 and not keep_mean:
            slow -= slow.sum(axis=2, keepdims=True) / self._rows
        return np.asarray(slow)

    def _kernels(self, delays: Real) -> Samples:
        """Weights over the lags for the value and the slope at each delay, (2, paths, lags)."""
        whole, phase = np.divmod(np.rint(delays * PHASES).astype(int), PHASES)
        kernels = np.zeros((2, len(delays), len(self._lags)), np.complex64)
        columns = (whole + MARGIN_LAGS)[:, None] + _TAPS
        kernels[:, np.arange(len(delays))[:, None], columns] = VALUE_AND_SLOPE[:, phase]
        return kernels


def _terms(paths: Paths) -> Complex:
    """The weights of the Taylor series in migration, shape (3, paths)."""
    first = paths.amplitude * paths.migration
    return np.array([paths.amplitude, first, first * paths.migration / 2])


def _expand(slow: Complex, terms: Complex, fast: Complex) -> Samples:
    weighted = (slow * terms[:, :, None]).reshape(-1, slow.shape[2]).astype(np.complex64)
    return weighted.T @ fast.reshape(-1, fast.shape[2]).astype(np.complex64)


def _solve(matrix: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Solve with the diagonal raised a hair, which two coinciding paths need."""
    raised = matrix.copy()
    raised.flat[:: len(matrix) + 1] *= 1 + 1e-11
    return np.linalg.solve(raised, right)
