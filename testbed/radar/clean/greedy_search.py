"""The search that movers and static paths share: find peaks, fit, subtract, look again.

This is CLEAN, with every path refitted at each round as in orthogonal matching pursuit.
"""

from collections.abc import Callable
from math import isqrt

from testbed.radar.clean.masking import SidelobeMask
from testbed.radar.clean.path_fit import PathFit
from testbed.radar.clean.paths import NO_PATHS, Paths

# A joint fit costs its rows times the square of its paths. Further peaks are read off the map.
_FIT_BUDGET = 250_000
_FITTED_LIMITS = (14, 48)


class GreedySearch:
    """A growing set of paths, and the places where a peak proved not to be one.

    Attributes:
        paths: As last fitted.
        overflow: Peaks of the last search for which the fit had no room.
    """

    def __init__(self, mask: SidelobeMask, rows: int) -> None:
        self._most_fitted = min(
            max(isqrt(_FIT_BUDGET // rows), _FITTED_LIMITS[0]), _FITTED_LIMITS[1]
        )
        self._mask = mask
        self._refused = NO_PATHS
        self.paths = NO_PATHS
        self.overflow = NO_PATHS

    def admit(self, peaks: Paths) -> Paths:
        """The peaks, sorted strongest first, that are worth fitting as new paths."""
        if len(peaks) > 1:
            peaks = peaks[~self._mask.in_sidelobes(peaks)]
        if len(peaks) and len(self.paths):
            peaks = peaks[~self._mask.in_main_lobes(peaks, self.paths)]
        if len(peaks) and len(self._refused):
            peaks = peaks[self._mask.coincide(peaks, self._refused).sum(axis=1) == 0]
        room = self._most_fitted - len(self.paths)
        self.overflow = peaks[room:]
        return peaks[:room]

    def retract(self, earlier: Paths, peaks: Paths) -> None:
        """Go back to earlier paths, and do not admit `peaks` again."""
        self.paths = earlier
        self._refused += peaks

    def refit(self, fit: Callable[[Paths], PathFit], new: Paths, weakest: float) -> PathFit:
        """Fit the old and new paths together, dropping any that fade or fall onto another."""
        guess = self.paths + new
        while True:
            fitted = fit(guess)
            dropped = fitted.evidence < weakest
            if dropped.any():
                # Two paths that share one echo both look faint until one of them has gone.
                faintest = fitted.evidence == fitted.evidence.min()
                dropped = faintest | (self._mask.strength(fitted.paths) < weakest)
            elif len(guess) > 1:
                dropped = self._mask.entangled(fitted.paths, fitted.evidence)
            if not dropped.any():
                self.paths = fitted.paths
                return fitted
            self._refused += guess[dropped]
            guess = guess[~dropped]
