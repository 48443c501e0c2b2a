"""Finds the moving paths, cancelling the strong ones until the floor is noise."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from drivers.radio import Samples
from testbed.radar.clean.bridging import bridged_power
from testbed.radar.clean.canceller import Canceller
from testbed.radar.clean.cfar import Cfar
from testbed.radar.clean.greedy_search import GreedySearch
from testbed.radar.clean.masking import SidelobeMask
from testbed.radar.clean.path_fit import PathFit, PathFitter
from testbed.radar.clean.paths import NO_PATHS, Paths
from testbed.radar.dsp.interpolation import parabola_vertex
from testbed.radar.front_end.doppler_map import DopplerMap, Power, floor_power
from testbed.radar.front_end.int16 import AnySamples
from testbed.radar.front_end.matched_filter import Synchronisation
from testbed.radar.front_end.reference import MARGIN_LAGS, ROUNDING_POWER, Reference
from testbed_base.arrays import Complex

_MOST_PASSES = 6
_MOST_SEARCHES = 6
# Sidelobes below this share of the floor are not worth another pass over the capture.
_NEGLIGIBLE = 0.2
# About what taking the sidelobes out of the gated output lowers the floor by.
_SIDELOBE_GAIN = 30.0
# Estimated bin by bin from U symbols, the static channel absorbs 1 / U of a mover that has not
# been cancelled. Below this many, that shows in its level.
_FEW_TO_AVERAGE = 32


@dataclass(frozen=True, eq=False)
class Movers:
    """The moving part of a CPI.

    Attributes:
        overflow: Peaks beyond what the fit takes, still in the residual.
        power: The map of the fit's residual.
        floor: That map's floor.
        profile: The mean over slow time of everything, movers included, shape (lags,).
        sync: With the frequency offset as finally fitted.
    """

    fit: PathFit
    overflow: Paths
    power: Power
    floor: float
    profile: Complex
    sync: Synchronisation


class _Search(NamedTuple):
    """Either the final map, or None and the power that the fit moved: worth another pass."""

    fit: PathFit
    power: Power | None
    floor: float
    change: float


class MoverSearch:
    """Alternates a pass of the canceller over the capture with fits on its small output.

    The fit models only the mean pulse. What differs from symbol to symbol, the data's sidelobes,
    goes when the canceller subtracts the fitted echo from the samples themselves.
    """

    def __init__(
        self,
        reference: Reference,
        canceller: Canceller,
        doppler_map: DopplerMap,
        cfar: Cfar,
        pfa: float,
        own_clock: bool,
    ) -> None:
        self._reference, self._canceller = reference, canceller
        self._map, self._cfar = doppler_map, cfar
        # Once fitted, a path a little under the threshold was never more than noise.
        self._faded = -0.8 * math.log(pfa)
        self._sidelobe_level = reference.sidelobe_level
        if reference.circular and reference.symbols < _FEW_TO_AVERAGE:
            self._sidelobe_level = max(self._sidelobe_level, reference.symbols**-2.0)
        self.fitter = PathFitter(reference, reference.rows, own_clock)
        self._mask = SidelobeMask(reference.pulse, doppler_map)

    def search(
        self,
        samples: AnySamples,
        sync: Synchronisation,
        migration_per_cycle: float,
        direct_path: bool,
        statics: Paths,
    ) -> Movers:
        """Find the movers. Any `statics` are subtracted as echoes, as the movers are."""
        reference = self._reference
        greedy = GreedySearch(self._mask, reference.rows)
        self.fitter.weights = sync.repairs.weights if sync.repairs else None
        cancelled, worth_a_pass = NO_PATHS, math.inf
        passes_left = _MOST_PASSES
        while True:
            passes_left -= 1
            known = cancelled + statics if len(statics) else cancelled
            residual, profile = self._canceller.cancel(samples, sync, known)
            echoes = residual
            if len(known):
                echoes = self.fitter.add_echoes(residual, known)
                profile += self.fitter.mean_profile(known)
            drifting = profile if direct_path and profile[MARGIN_LAGS] else None
            fit_to = partial(self.fitter.fit, migration_per_cycle, drifting)
            strongest = max(np.abs(profile).max() ** 2, cancelled.power.max(initial=0))
            search = self._search_pass(
                greedy,
                partial(fit_to, echoes),
                residual,
                lowest_floor=max(ROUNDING_POWER * strongest, 1e-36),
                largest_change=worth_a_pass if passes_left else 0.0,
                has_drift=drifting is not None,
            )
            fit = search.fit
            is_first = not len(cancelled) and self.fitter.weights is None
            if search.change and reference.circular and len(fit.paths) and is_first:
                cleaner = self._canceller.echo_maker.without_sidelobes(echoes, fit.paths, sync)
                noise = search.floor / self._map.noise_gain / _SIDELOBE_GAIN
                fit = greedy.refit(partial(fit_to, cleaner, noise), NO_PATHS, weakest=noise)

            sync = replace(
                sync,
                offset_rad=sync.offset_rad + fit.drift.imag / reference.rows,
                fade=sync.fade + min(max(fit.drift.real, -0.5), 0.5),
            )
            if search.power is not None:
                return Movers(fit, greedy.overflow, search.power, search.floor, profile, sync)
            worth_a_pass = search.change / 2
            cancelled = fit.paths

    def _search_pass(
        self,
        greedy: GreedySearch,
        fit_paths: Callable[[float, Paths], PathFit],
        residual: Samples,
        lowest_floor: float,
        largest_change: float,
        has_drift: bool,
    ) -> _Search:
        """Search one pass's output until nothing is left, or another pass would lower the floor.

        Args:
            largest_change: A change above this shows that the passes are not converging,
                unless new paths made it. At 0, no pass is left.
        """
        fit = PathFit.of_nothing(residual)
        # Until the known paths are refitted, their errors would be found as new ones.
        n_known = len(greedy.paths)
        stale = n_known > 0
        searches_left = _MOST_SEARCHES
        while True:
            searches_left -= 1
            if stale:
                new = NO_PATHS
                floor = max(
                    floor_power(residual) * self._map.noise_gain / len(residual), lowest_floor
                )
            else:
                power = bridged_power(self._map, fit.residual, self.fitter.weights)
                floor = max(floor_power(power), lowest_floor)
                new = greedy.admit(self._peaks(power, floor, not len(greedy.paths)))
                if not (searches_left and (has_drift or len(new))):
                    return _Search(fit, power, floor, 0.0)
            stale = has_drift = False
            noise = floor / self._map.noise_gain
            fit = greedy.refit(partial(fit_paths, noise), new, self._faded * noise)

            difference = (residual - fit.residual).ravel()
            change = float(np.vdot(difference, difference).real) / len(residual)
            change /= self._reference.pulse.noise_lags
            if largest_change and len(fit.paths) > n_known:
                largest_change = math.inf
            if _NEGLIGIBLE * noise / self._sidelobe_level < change < largest_change:
                return _Search(fit, None, floor, change)

    def _peaks(self, power: Power, floor: float, first_look: bool) -> Paths:
        rows, columns = self._cfar.peaks(power, floor, first_look)
        if not len(rows):
            return NO_PATHS
        low, high = self.fitter.delay_limits
        inside = (columns - MARGIN_LAGS >= low) & (columns - MARGIN_LAGS <= high)
        rows, columns = rows[inside], columns[inside]
        around = np.arange(-1, 2)[:, None]
        tiny = np.finfo(np.float32).tiny
        row_offsets = parabola_vertex(*np.log(power[(rows + around) % len(power), columns] + tiny))
        column_offsets = parabola_vertex(*np.log(power[rows, columns + around] + tiny))
        cycles = self._map.cycles[rows] + row_offsets
        return Paths(
            amplitude=np.sqrt(power[rows, columns]).astype(complex),
            delay=(columns - MARGIN_LAGS) + column_offsets.astype(float),
            cycles=np.copysign(np.maximum(np.abs(cycles), 0.3), cycles),
            migration=np.zeros(len(rows)),
        )
