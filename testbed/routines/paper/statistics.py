"""Monte Carlo results with their errors."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtrit

Outcome = Mapping[str, Any]

# As for three standard deviations of a Gaussian.
_MISS_PROBABILITY = 0.0027


@dataclass(frozen=True)
class Estimate:
    """A value, its standard error and the half-width of its 99.7 % interval: 0 if exact."""

    value: float
    error: float = 0.0
    margin: float = 0.0


class Trials:
    """The outcomes of a study's trials, as the means of equal, independent batches."""

    def __init__(self, batches: Sequence[Outcome]) -> None:
        self._batches = batches
        self.mean = average(batches)

    def estimate(self, statistic: Callable[[Outcome], ArrayLike]) -> Estimate:
        """A function of the mean outcome, with its jackknife error.

        If it gives several values, the one furthest from zero is kept, and the interval widens
        so that it covers all of them at once.
        """
        count = len(self._batches)
        values = np.ravel(statistic(self.mean))
        worst = np.argmax(np.abs(values))
        without_each = [np.ravel(statistic(self._without(batch)))[worst] for batch in self._batches]
        error = np.sqrt((count - 1) * np.var(without_each))
        coverage = stdtrit(count - 1, 1 - _MISS_PROBABILITY / (2 * len(values)))
        return Estimate(float(values[worst]), float(error), float(coverage * error))

    def _without(self, batch: Outcome) -> Outcome:
        others = len(self._batches) - 1
        return {name: mean + (mean - batch[name]) / others for name, mean in self.mean.items()}


def average(outcomes: Sequence[Outcome]) -> Outcome:
    return {
        name: np.mean([outcome[name] for outcome in outcomes], axis=0, dtype=float)
        for name in outcomes[0]
    }


def crossing(x: ArrayLike, y: ArrayLike, level: float) -> float:
    """The x at which y first passes `level`, interpolated; NaN if it never does."""
    x, above = np.asarray(x), np.asarray(y) - level
    changes = np.flatnonzero((above[:-1] > 0) != (above[1:] > 0))
    if len(changes) == 0:
        return np.nan
    at = changes[0]
    return float(x[at] + (x[at + 1] - x[at]) * above[at] / (above[at] - above[at + 1]))
