"""Captures that break off within a CPI, as when a receiver drops samples."""

import numpy as np

from testbed.radar.dsp.doppler import Series
from testbed.radar.dsp.interpolation import MARGIN_LAGS
from testbed.radar.estimates import DetectorOutput, PathEstimate
from testbed_base.warning import Code, CodedWarning

BROKEN = CodedWarning(
    Code.SIGNAL_BREAKS_OFF,
    "the signal breaks off within this CPI, so samples were lost or the transmitter stopped; "
    "velocities are unreliable, and only the strongest path at each range is given",
)

_PRESENT, _ABSENT = 0.6, 0.2
_ABSENT_ROWS = 3
# The SNR in one symbol at which noise cannot pull a path from present to absent.
_CLEAR_SNR = 30.0


def strongest_breaks_off(output: DetectorOutput) -> bool:
    if not output.paths:
        return False
    return breaks_off(output.echoes[:, round(max(output.paths).delay) + MARGIN_LAGS])


def breaks_off(series: Series) -> bool:
    """Whether a path's slow-time series vanishes or appears at once.

    Two paths that beat do neither: a quick beat does not stay down, and a slow one has no edge.
    """
    level = np.abs(series)
    if len(level) < 3 * _ABSENT_ROWS or level.min() >= _ABSENT * level.max():
        return False
    level /= np.percentile(level, 90) or level.max()
    absent = np.convolve(level < _ABSENT, np.ones(_ABSENT_ROWS), "valid") == _ABSENT_ROWS
    # One row, the one that the break falls in, may lie between.
    present = np.convolve(level > _PRESENT, np.ones(_ABSENT_ROWS), "valid") == _ABSENT_ROWS
    edges = sum(
        np.count_nonzero(present[:-shift] & absent[shift:] | absent[:-shift] & present[shift:])
        for shift in (_ABSENT_ROWS, _ABSENT_ROWS + 1)
    )
    return bool(edges and level[level > _PRESENT].var() < 1 / (2 * _CLEAR_SNR))


def one_for_each_range(paths: list[PathEstimate], width: float) -> list[PathEstimate]:
    """A break gives every path sidebands in Doppler, which would pass for movers."""
    kept: list[PathEstimate] = []
    for path in sorted(paths, reverse=True):
        if all(abs(path.delay - stronger.delay) > 2 * width for stronger in kept):
            kept.append(path)
    return kept
