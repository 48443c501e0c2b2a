"""Joint maximum-likelihood fit of point paths to the matched filter's output.

In white noise that is least squares, in the symbols of the folder's model:

    minimise  sum over u, p of |y[u, p] - sum_i a_i x_i(t) rho(p - d_i - m_i t)|^2

with x_i(t) = exp(j 2 pi f_i t) less its mean, which the static channel has taken. The migration
enters as a Taylor series, rho - m t rho' + (m t)^2 rho'' / 2.

A path is a slow-time vector times a range vector, so the normal equations are products of small
Gram matrices and the output is read only once an iteration. Amplitudes are solved exactly; delay,
Doppler and migration take Gauss-Newton steps.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from drivers.radio import Samples
from testbed.radar.clean.fit_kernels import add_paths, evaluate, fill_slow
from testbed.radar.clean.paths import NO_PATHS, Paths
from testbed.radar.dsp.doppler import slow_time
from testbed.radar.dsp.interpolation import HALF_WIDTH, PHASES, VALUE_AND_SLOPE
from testbed.radar.front_end.reference import MARGIN_LAGS, Reference
from testbed_base.arrays import Complex, Real

_MOST_STEPS = 10
# A step whose energy is this share of the noise changes nothing that matters.
_CONVERGED = 0.3
# A mover slower than this many turns a CPI differs from a ramp by less than rounding.
_SLOWEST_CYCLES = 2e-3
_DRIFTS = Paths(np.zeros(2, complex), np.zeros(2), np.ones(2), np.zeros(2))
_DRIFT_CYCLES = 0.4
_SLIP_SIGMAS = 4.0


@dataclass(frozen=True, eq=False)
class PathFit:
    """Fitted paths and what they leave.

    Attributes:
        variances: Shape (3, paths): of amplitude, cycles and delay, for a noise power of 1.
        evidence: The power in each path that no mix of the others could account for.
        drift: The static channel's complex change across the CPI, over its own size.
        slip: The growth of its delay across the CPI, in samples, if that is clear of the noise.
        subtract: Works out `residual`, which not every fit is asked for.
    """

    paths: Paths
    variances: Real
    evidence: Real
    drift: complex
    subtract: Callable[[], Samples]
    slip: float = 0.0

    @classmethod
    def of_nothing(cls, echoes: Samples) -> "PathFit":
        return cls(NO_PATHS, np.zeros((3, 0)), np.zeros(0), 0j, lambda: echoes)

    @cached_property
    def residual(self) -> Samples:
        """Shape (rows, lags)."""
        return self.subtract()


class PathFitter:
    """Fits movers, whose mean the static channel has absorbed, or with one row, static paths.

    Args:
        own_clock: Whether the transmitter has one, so that the static channel may slip in delay.

    Attributes:
        weights: Where samples were blanked, how much of a path each row holds, with a mean of 1.
    """

    def __init__(self, reference: Reference, rows: int, own_clock: bool = False) -> None:
        self._own_clock = own_clock
        self._pulse, self._lags, self._rows = reference.pulse, reference.lags, rows
        self._reference = reference
        self._time = slow_time(rows)
        self.weights: Real | None = None
        self.delay_limits = (
            int(self._lags[0]) + HALF_WIDTH + 1,
            int(self._lags[-1]) - HALF_WIDTH - 1,
        )
        self._step_limits = np.array([[1], [self._pulse.width], [self._pulse.width]]) / 2

    def add_echoes(self, echoes: Samples, paths: Paths, gaps: bool = True) -> Samples:
        """`echoes` plus the paths' mean response, less its mean over slow time.

        Without `gaps`, the response runs on through the blanked rows.
        """
        fast = self._fast(paths.delay, paths.cycles)
        return _superpose(echoes, self._slow(paths.cycles, gaps=gaps), fast, paths, 1.0)

    def mean_profile(self, paths: Paths) -> Complex:
        """The part of the paths that the static channel absorbs, shape (lags,)."""
        means = self._mean(self._slow(paths.cycles, keep_mean=True))
        fast = self._fast(paths.delay, paths.cycles)
        nothing = np.zeros((1, len(self._lags)), np.complex64)
        return _superpose(nothing, means, fast, paths, 1.0)[0].astype(complex)

    def series(self, echoes: Samples, delays: Real) -> Complex:
        """The slow-time series at each delay, shape (paths, rows)."""
        series = np.empty((len(delays), len(echoes)), complex)
        for index, delay in enumerate(delays.tolist()):
            whole, phase = divmod(round(delay * PHASES), PHASES)
            patch = echoes[:, whole + MARGIN_LAGS - HALF_WIDTH :][:, : 2 * HALF_WIDTH + 1]
            series[index] = patch @ VALUE_AND_SLOPE[0, phase]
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
    ) -> PathFit:
        """Refine `guess`.

        Args:
            noise: The variance of one path's amplitude, were it alone.
            migration_per_cycle: The sample rate over the carrier. It only bounds the migration,
                which a strong path determines for itself.
            drifting: The static profile, if its drift on the direct path is to be fitted too.
        """
        n_paths = len(guess)
        shapes = self._drift_shapes(drifting)
        if shapes:
            guess = guess + _DRIFTS[: len(shapes)]
        count = len(guess)
        if not count:
            return PathFit.of_nothing(echoes)
        unknowns = np.array([guess.cycles, guess.delay, guess.migration])
        # Weak priors steady the steps.
        priors = np.full((3, count), noise / 2)
        priors[1] /= self._pulse.width**2
        priors[2] /= (np.abs(guess.cycles) * migration_per_cycle + 1e-4) ** 2
        amplitude, spread, step = (
            np.empty(count, complex),
            np.empty((4, count)),
            np.empty((3, count)),
        )

        for steps_left in reversed(range(_MOST_STEPS)):
            slow, fast = self._slow(unknowns[0]), self._fast(unknowns[1], unknowns[0])
            if shapes:
                slow[:, n_paths:], fast[:, n_paths:] = 0, 0
                slow[0, n_paths:], fast[0, n_paths:] = self._time, shapes
            energy = evaluate(
                echoes, slow, fast, unknowns, priors, len(shapes), amplitude, spread, step
            )
            if energy < _CONVERGED * noise or not steps_left:
                break
            self._advance(unknowns, step)

        paths = Paths(amplitude, unknowns[1], unknowns[0], unknowns[2])
        evidence = (paths.power / spread[3])[:n_paths]
        drift = slip = 0j
        if drifting is not None:
            # Such a path and the drift would grow together, each cancelling the other.
            is_near = np.abs(paths.delay) < self._pulse.width / 4
            evidence[(is_near & (np.abs(paths.cycles) < _DRIFT_CYCLES))[:n_paths]] = 0
            drift = amplitude[n_paths] / drifting[MARGIN_LAGS]
            if self._own_clock and paths.power[-1] > _SLIP_SIGMAS**2 * noise * spread[0, -1]:
                slip = amplitude[-1] / drifting[MARGIN_LAGS]
        return PathFit(
            paths=paths[:n_paths],
            variances=spread[:3, :n_paths] * (1 if self.weights is None else self.weights.max()),
            evidence=evidence,
            drift=complex(drift),
            subtract=lambda: _superpose(echoes, slow, fast, paths, -1.0),
            slip=float(slip.real),
        )

    def _drift_shapes(self, profile: Complex | None) -> list[Complex]:
        """How the profile changes with its gain and, on another clock, with its delay."""
        if profile is None:
            return []
        shape = profile / profile[MARGIN_LAGS]
        if not self._own_clock:
            return [shape]
        padded = np.pad(shape, HALF_WIDTH, mode="reflect", reflect_type="odd")
        return [shape, -np.correlate(padded, VALUE_AND_SLOPE[1, 0])]

    def _advance(self, unknowns: Real, step: Real) -> None:
        unknowns += np.fmin(np.fmax(step, -self._step_limits), self._step_limits)
        cycles, delay = unknowns[:2]
        np.fmin(np.fmax(delay, self.delay_limits[0]), self.delay_limits[1], out=delay)
        if self._rows > 1:
            cycles -= self._rows * np.rint(cycles / self._rows)
            np.copysign(np.maximum(np.abs(cycles), _SLOWEST_CYCLES), cycles, out=cycles)

    def _fast(self, delays: Real, cycles: Real) -> Complex:
        if self._reference.repeats and self._rows > 1 and len(delays):
            return self._reference.mover_responses(delays, 2 * np.pi / self._rows * cycles)
        return self._pulse.responses(delays, self._lags)

    def _slow(self, cycles: Real, keep_mean: bool = False, gaps: bool = True) -> Complex:
        slow = np.empty((3, len(cycles), self._rows), complex)
        fill_slow(cycles, self._rows > 1 and not keep_mean, slow)
        if self.weights is not None and not keep_mean:
            slow -= self._mean(slow)
            slow *= self.weights if gaps else 1
        return slow

    def _mean(self, slow: Complex) -> Complex:
        if self.weights is None:
            return np.asarray(slow.sum(axis=2, keepdims=True) / self._rows)
        return slow @ (self.weights[:, None] / self._rows)


def _superpose(
    echoes: Samples, slow: Complex, fast: Complex, paths: Paths, scale: float
) -> Samples:
    total = echoes.copy()
    add_paths(slow, fast, scale * paths.amplitude, np.ascontiguousarray(paths.migration), total)
    return total
