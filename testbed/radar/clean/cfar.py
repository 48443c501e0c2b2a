"""Two-dimensional constant-false-alarm-rate detection on the map."""

import math
from functools import cache
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from testbed.radar.front_end.doppler_map import Power

Cells = NDArray[np.intp]

# Hann-windowed bins this far apart are as good as independent.
_BIN_STRIDE = 2
_TRAINING_CELLS = 135
_TRAINING_BINS = 15
_ORDER = 0.75
_FIRST_LOOK_CELLS = 200
_RIDGE_BINS = 8
# On a map with fewer bins, one other mover at the same range would be the whole ridge.
_FEWEST_BINS_FOR_RIDGES = 16
# The exact threshold over fewer cells than this is beyond any target with sidelobes of its own.
_FEWEST_RIDGE_CELLS = 14
# A line of cells is a ridge when its median is this many times the map's.
_RIDGE_RATIO = 3.0


@cache
def averaging_factor(n_cells: int, pfa: float) -> float:
    """The threshold over the mean of n exponential cells: n (pfa^(-1/n) - 1)."""
    return n_cells * (pfa ** (-1 / n_cells) - 1)


@cache
def ordered_factor(n_cells: int, rank: int, pfa: float) -> float:
    """The threshold over the k-th smallest of n: pfa = prod (n - i) / (n - i + factor), i < k."""
    remaining = n_cells - np.arange(rank)
    low, high = 1e-3, 1e40
    for _ in range(50):
        factor = math.sqrt(low * high)
        too_low = -np.log1p(factor / remaining).sum() > math.log(pfa)
        low, high = (factor, high) if too_low else (low, factor)
    return factor


class Cfar:
    """Compares a cell with a lattice of cells around it, spaced so that they are independent.

    Independence is what makes the textbook thresholds hold on an oversampled, windowed map. The
    lattice wraps in Doppler and slides inwards at the ends of the gate.
    """

    def __init__(
        self,
        shape: tuple[int, int],
        noise_lags: float,
        frames_per_cpi: int,
        pfa: float,
        kind: Literal["os", "ca"],
    ) -> None:
        self._n_bins, n_lags = shape
        self._pfa, self._kind = pfa, kind
        stride = min(max(1, math.ceil(noise_lags - 0.1)), n_lags // 4)
        n_rows = min(_TRAINING_BINS, self._n_bins // _BIN_STRIDE)
        n_columns = min(_TRAINING_CELLS // n_rows, n_lags // stride)
        rows = np.arange(n_rows) - n_rows // 2

        column = np.arange(n_lags)
        furthest_right = (n_lags - 1 - column) // stride
        first = np.clip(-(n_columns // 2), -(column // stride), furthest_right - n_columns + 1)
        steps = first[:, None] + np.arange(n_columns)
        # The nine lattice cells nearest to the one under test are its guard.
        row_grid = np.repeat(rows, n_columns)
        step_grid = np.tile(steps, n_rows)
        distance = np.maximum(np.abs(row_grid), np.abs(step_grid))
        training = np.argsort(distance, axis=1, kind="stable")[:, 9:]
        self._rows = _BIN_STRIDE * row_grid[training]
        self._columns = column[:, None] + stride * np.take_along_axis(step_grid, training, axis=1)

        reach = np.arange(2, min(_RIDGE_BINS + 2, max(self._n_bins // (2 * _BIN_STRIDE), 3)))
        self._ridge_rows = _BIN_STRIDE * np.concatenate([-reach, reach])
        harmonics = np.arange(1, min(self._n_bins // frames_per_cpi, 12))
        self._harmonic_rows = frames_per_cpi * harmonics if frames_per_cpi > 2 else harmonics[:0]
        self._around = (np.arange(-1, 2)[:, None] * n_lags + np.arange(-1, 2)).ravel()
        self._lattice_rows, self._places = _BIN_STRIDE * rows, training % n_columns
        self._lattice_columns = column[:, None] + stride * steps

    def crosses(self, power: Power, rows: Cells, columns: Cells) -> NDArray[np.bool_]:
        """Whether each of the given cells is above its threshold."""
        training = power[
            (rows[:, None] + self._rows[columns]) % self._n_bins, self._columns[columns]
        ]
        training /= self._other_ridges(power, rows, columns)
        n_cells = training.shape[1]
        if self._kind == "ca":
            threshold = averaging_factor(n_cells, self._pfa) * training.mean(axis=1)
        else:
            rank = math.ceil(_ORDER * n_cells)
            threshold = ordered_factor(n_cells, rank, self._pfa) * _kth_smallest(training, rank)
        return np.asarray(power[rows, columns] > threshold)

    def _other_ridges(self, power: Power, rows: Cells, columns: Cells) -> Power:
        """For each training cell, how far its range stands above the others, if it is a ridge.

        The leakage's phase noise says nothing of the floor a few range cells away.
        """
        lattice = power[
            (rows[:, None, None] + self._lattice_rows) % self._n_bins,
            self._lattice_columns[columns, :, None],
        ]
        levels = np.median(lattice, axis=2)
        places = self._places[columns]
        own = np.abs(self._lattice_columns[columns] - columns[:, None]).argmin(axis=1)
        usual = np.maximum(np.median(levels, axis=1), levels[np.arange(len(rows)), own])
        ratios = levels / (usual[:, None] + np.finfo(np.float32).tiny)
        return np.take_along_axis(np.where(ratios > _RIDGE_RATIO, ratios, 1), places, axis=1)

    def peaks(self, power: Power, floor: float, first_look: bool) -> tuple[Cells, Cells]:
        """The local maxima that cross, strongest first: one cell a target.

        A first look gives only the strongest few, if any of those cross. Their sidelobes are
        most of the rest.
        """
        # No local estimate of an even floor falls far enough to pass a cell below this.
        cells = np.flatnonzero(power > -0.7 * math.log(self._pfa) * floor)
        if not len(cells):
            return cells, cells
        if first_look and len(cells) > _FIRST_LOOK_CELLS:
            strongest = np.argpartition(power.take(cells), -_FIRST_LOOK_CELLS)[-_FIRST_LOOK_CELLS:]
            if len((found := self._targets(power, floor, cells[strongest]))[0]):
                return found
        return self._targets(power, floor, cells)

    def _targets(self, power: Power, floor: float, cells: Cells) -> tuple[Cells, Cells]:
        cells = cells[power.take(cells[:, None] + self._around, mode="wrap").argmax(axis=1) == 4]
        rows, columns = np.divmod(cells[np.argsort(-power.take(cells))], power.shape[1])
        passed = self.crosses(power, rows, columns)
        rows, columns = rows[passed], columns[passed]

        # Phase noise raises one range at every Doppler; distortion that repeats with the frame
        # raises every multiple of the frame rate. The lattice barely notices either.
        values = power[rows, columns]
        along = power[(rows[:, None] + self._ridge_rows) % self._n_bins, columns[:, None]]
        passed = self._clears_ridge(values, along, floor) | (self._n_bins < _FEWEST_BINS_FOR_RIDGES)
        if len(self._harmonic_rows) and len(rows):
            harmonic_rows = (rows[:, None] + self._harmonic_rows) % self._n_bins
            repeats = power[harmonic_rows[:, :, None], self._lattice_columns[columns, None]]
            passed &= self._clears_ridge(values, repeats.reshape(len(rows), -1), floor)
        return rows[passed], columns[passed]

    def _clears_ridge(self, values: Power, ridge: Power, floor: float) -> NDArray[np.bool_]:
        n_cells = ridge.shape[1]
        median = _kth_smallest(ridge, (n_cells + 1) // 2)
        n_cells = max(n_cells, _FEWEST_RIDGE_CELLS)
        rank = (n_cells + 1) // 2
        ratio = _RIDGE_RATIO if n_cells < 50 else math.sqrt(_RIDGE_RATIO)
        is_flat = median < ratio * math.log(2) * floor
        return np.asarray(is_flat | (values > ordered_factor(n_cells, rank, self._pfa) * median))


def _kth_smallest(values: Power, rank: int) -> Power:
    return np.partition(values, rank - 1, axis=1)[:, rank - 1]
