"""Which part of a map to show, and how to fit more cells than there are pixels."""

import math

import numpy as np
from numpy.typing import NDArray

from testbed.radar.map_reading import cell_size
from testbed.radar.result import Result

Span = tuple[float, float]

_FEWEST_CELLS = 12
_HEADROOM = 1.25
# CPIs for which a narrower span must do before the view closes in, so that it does not pump.
_PATIENCE = 60


class VelocityZoom:
    """The velocities that hold every detection. A long CPI spans a thousand times a walker's."""

    def __init__(self) -> None:
        self.limit_mps = 0.0
        self._cell_mps = 0.0
        self._wanted_mps: list[float] = []

    def add(self, result: Result) -> None:
        cell_mps = cell_size(result)[1]
        if cell_mps != self._cell_mps:
            self._cell_mps, self._wanted_mps = cell_mps, []
        fastest_mps = max((abs(d.velocity_mps or 0) for d in result.detections), default=0)
        wanted_mps = max(_HEADROOM * fastest_mps, _FEWEST_CELLS * cell_mps)
        self._wanted_mps = [*self._wanted_mps[-_PATIENCE:], wanted_mps]
        self.limit_mps = _round_up(max(self._wanted_mps))

    def within(self, whole: Span) -> Span:
        return max(whole[0], -self.limit_mps), min(whole[1], self.limit_mps)


def _round_up(value: float) -> float:
    decade = 10.0 ** math.floor(math.log10(value))
    return next(step * decade for step in (1, 1.5, 2, 3, 5, 7, 10, 15) if step * decade >= value)


def in_view(
    level_db: NDArray[np.floating], axis: int, whole: Span, view: Span, pixels: int
) -> tuple[NDArray[np.floating], Span]:
    """The cells along `axis` that lie in `view`, and their outer edges.

    Where several share a pixel the strongest stands for them, so that no peak is lost.
    """
    count = level_db.shape[axis]
    step = (whole[1] - whole[0]) / count
    first = int(np.clip(math.floor((view[0] - whole[0]) / step), 0, count - 1))
    last = int(np.clip(math.ceil((view[1] - whole[0]) / step), first + 1, count))
    cells = np.moveaxis(level_db, axis, 0)[first:last]
    group = math.ceil(len(cells) / max(pixels, 1))
    if group > 1:
        cells = np.fmax.reduceat(cells, np.arange(0, len(cells), group))
    low = whole[0] + first * step
    return np.moveaxis(cells, 0, axis), (low, low + len(cells) * group * step)
