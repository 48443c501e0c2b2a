"""The leakage, walls and other paths at rest, from the static channel's range profile.

It solves g[p] = sum_i a_i rho(p - d_i), adding the strongest peaks of what is left each round.

The threshold stands on the median of what is left. Where the gate holds few range cells, that
median lies on the paths themselves. So peaks that fail are still fitted, a few in a row, and are
kept if they cross the threshold that remains once they have been taken out.
"""

import math
from functools import partial

import numpy as np
from numpy.typing import NDArray

from testbed.radar.clean.cfar import ordered_factor
from testbed.radar.clean.greedy_search import GreedySearch
from testbed.radar.clean.masking import SidelobeMask
from testbed.radar.clean.path_fit import PathFit, PathFitter
from testbed.radar.clean.paths import NO_PATHS, Paths
from testbed.radar.dsp.interpolation import parabola_vertex
from testbed.radar.front_end.doppler_map import floor_power
from testbed.radar.front_end.reference import ROUNDING_POWER, Reference
from testbed_base.arrays import Complex, Real

_MOST_SEARCHES = 16
_MOST_TRIALS = 4
# The exact threshold over the median of fewer cells would be beyond the direct path itself.
_FEWEST_CELLS = 16
_UNEXPLAINED = 0.15


class StaticSearch:
    """Fits point paths to a profile until what is left is floor or belongs to one of them."""

    def __init__(self, reference: Reference, pfa: float) -> None:
        self._lags, self._width = reference.lags, reference.pulse.width
        self._fitter = PathFitter(reference, rows=1)
        self._mask = SidelobeMask(reference.pulse, None)
        self._known_factor = -math.log(pfa)
        n_cells = max(_FEWEST_CELLS, round(len(reference.lags) / reference.pulse.noise_lags))
        self._measured_factor = math.log(2) * ordered_factor(n_cells, (n_cells + 1) // 2, pfa)

    def search(self, profile: Complex, noise: float | None, doubt: Real) -> tuple[PathFit, float]:
        """The paths, and the floor that they stand on.

        Args:
            noise: The profile's noise power, where slow time has measured it.
            doubt: For each lag, the power of what else may be in the profile there.
        """
        echoes = profile.astype(np.complex64)[None]
        fitted = PathFit.of_nothing(echoes)
        greedy = GreedySearch(self._mask, rows=1)
        rounding = ROUNDING_POWER * float(np.abs(profile).max()) ** 2
        lowest_threshold = self._known_factor * (noise or rounding)
        proven, proven_floor, on_trial = fitted, 0.0, 0
        for _ in range(_MOST_SEARCHES):
            power = np.abs(fitted.residual[0]).astype(float) ** 2
            floor, threshold = self._levels(power, noise, rounding)
            added = fitted.evidence[len(proven.paths) :]
            if not on_trial or (len(added) and added.min() > threshold):
                proven, proven_floor, on_trial = fitted, floor, 0
            new = greedy.admit(self._peaks(power, threshold + doubt))
            if not len(new) and threshold > lowest_threshold and on_trial < _MOST_TRIALS:
                on_trial += 1
                new = greedy.admit(self._peaks(power, lowest_threshold + doubt))[:1]
            if not len(new):
                break
            known = min(floor, noise or floor / 100)
            fit_paths = partial(self._fitter.fit, 0.0, None, echoes, known)
            trial = greedy.refit(fit_paths, new, weakest=self._known_factor / 2 * known)
            if (smears := self._smears(new, fitted, trial, threshold)).any():
                greedy.retract(fitted.paths, new[smears])
            else:
                fitted = trial
        return proven, proven_floor

    def _levels(self, power: Real, noise: float | None, rounding: float) -> tuple[float, float]:
        """The floor and the threshold."""
        floor = max(floor_power(power), rounding)
        # Distortion that repeats with every symbol lies in the profile and nowhere else.
        if noise is not None and floor < 2 * noise:
            return noise, self._known_factor * noise
        return floor, self._measured_factor * floor

    def _smears(
        self, new: Paths, before: PathFit, after: PathFit, threshold: float
    ) -> NDArray[np.bool_]:
        """Which new paths, beside old ones, leave much of what was there unexplained.

        A path hidden in another's skirt explains it all. A distorted pulse would take a crowd.
        """
        reach = max(3 * self._width, 4)
        is_beside = (np.abs(new.delay[:, None] - before.paths.delay) < reach).any(axis=1)
        if not is_beside.any():
            return np.asarray(is_beside)
        around = np.abs(new.delay[:, None] - self._lags) < reach
        left = (around * np.abs(after.residual) ** 2).max(axis=1)
        return np.asarray(is_beside & (left > np.maximum(_UNEXPLAINED * new.power, threshold)))

    def _peaks(self, power: Real, threshold: Real) -> Paths:
        inner = power[1:-1]
        columns = 1 + np.flatnonzero(
            (inner > threshold[1:-1]) & (inner > power[:-2]) & (inner >= power[2:])
        )
        if not len(columns):
            return NO_PATHS
        low, high = self._fitter.delay_limits
        columns = columns[(self._lags[columns] >= low) & (self._lags[columns] <= high)]
        columns = columns[np.argsort(-power[columns])]
        offsets = parabola_vertex(*np.log(power[columns + np.arange(-1, 2)[:, None]] + 1e-300))
        zeros = np.zeros(len(columns))
        return Paths(np.sqrt(power[columns]) + 0j, self._lags[columns] + offsets, zeros, zeros)
