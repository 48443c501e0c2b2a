"""Which samples of a capture are left out of every estimate."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from testbed.radar.dsp.doppler import Series, periodogram_step_rad, phase_increments_rad
from testbed.radar.front_end.reference import Reference

# Samples are blanked this many at a time.
SEGMENT = 64
_WHOLE = 0.9


@dataclass(frozen=True, eq=False)
class RowRepairs:
    """What a detector must know about a repaired capture, for each row of the matched filter.

    Attributes:
        blanked: Shape (rows, window). These samples hold the static channel and nothing else.
        shares: How much of each row is not blanked, shape (rows,).
        ridge: The strongest path's relative change in gain that was taken out, but is to stay on
            the map, shape (rows,). Tracking cannot tell a mover below that level from the noise.
    """

    blanked: NDArray[np.bool_]
    shares: NDArray[np.float64]
    ridge: NDArray[np.complex128] | None

    @property
    def weights(self) -> NDArray[np.float64] | None:
        """`shares` with a mean of 1, or None if nothing is blanked."""
        return self.shares / self.shares.mean() if 0 < self.shares.mean() < 1 - 1e-9 else None

    @property
    def whole_rows(self) -> NDArray[np.bool_] | None:
        """The rows that lost next to nothing, or else least; None if that is all of them."""
        whole = self.shares >= _WHOLE * np.quantile(self.shares, 0.9)
        return None if whole.all() else whole

    @classmethod
    def of(
        cls,
        kept: NDArray[np.bool_],
        reference: Reference,
        start: int,
        ridge: NDArray[np.complex128] | None,
    ) -> "RowRepairs":
        first = reference.blocks(start).first_sample
        samples = np.repeat(~kept, SEGMENT)[first:]
        windows = np.lib.stride_tricks.sliding_window_view(samples, reference.window)
        blanked = windows[:: reference.period][: reference.rows]
        return cls(blanked, row_means(kept, SEGMENT, reference, start).real, ridge)


def row_means(
    series: NDArray[np.bool_ | np.complexfloating], step: int, reference: Reference, start: int
) -> NDArray[np.complex128]:
    """The mean over each row's window, of a series that has one value for `step` samples."""
    firsts = reference.blocks(start).first_sample + reference.period * np.arange(reference.rows)
    integral = np.append(0, np.cumsum(series, dtype=complex)) * step
    edges = np.arange(len(integral)) * step
    ends = np.interp([firsts, firsts + reference.window], edges, integral)
    return np.asarray((ends[1] - ends[0]) / reference.window)


def step_across_blanks(
    series: Series, whole: NDArray[np.bool_]
) -> tuple[float, NDArray[np.float64], float]:
    """The differential estimator for a series that has only the `whole` rows.

    Parabolic weights on the increments give the least-squares slope of the phase, and so does
    this. The periodogram supplies the number of turns across each gap.

    Returns:
        The step in radians a row, each increment's error, and the step's variance over a phase's.
    """
    rows = np.flatnonzero(whole)
    spread = np.zeros(len(whole), complex)
    spread[rows] = series
    coarse_rad = float(periodogram_step_rad(spread))
    turned = series * np.exp(-1j * coarse_rad * rows)
    time = rows - rows.mean()
    step_rad = coarse_rad + float(np.angle(turned * turned.sum().conj()) @ time / (time @ time))
    return step_rad, phase_increments_rad(turned), float(1 / (time @ time))
