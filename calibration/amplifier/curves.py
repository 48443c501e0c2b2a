"""The figures that describe an amplifier: AM/AM, AM/PM, compression and efficiency."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from calibration.metrics import Signal
from testbed_base.arrays import Real

# Small-signal gain comes from the lowest drives, as far as they are barely compressed.
_SMALL_SIGNAL_SPAN_DB = 8.0
_BARELY_DB = 0.5
_LINEAR_DB = 0.15
# An output that rises by less than this for each decibel of drive has saturated.
_PLATEAU_SLOPE = 0.1
_SLOPE_SPAN_DB = 2.1


@dataclass(frozen=True, eq=False)
class Transfer:
    """The mean output for each input amplitude, with the input's phase taken out.

    AM/AM is `abs(output)` and AM/PM is `angle(output)`. Empty bins are left out.
    """

    input_amplitude: Real
    output: Signal
    count: Real


def transfer(sent: Signal, received: Signal, bins: int = 64) -> Transfer:
    """From aligned records. A constant envelope gives a single point."""
    amplitude = np.abs(sent)
    index = np.minimum((amplitude * (bins / amplitude.max())).astype(int), bins - 1)
    turned = received * np.exp(-1j * np.angle(sent))
    count = np.bincount(index).astype(float)
    used = count > 0
    drive, real, imaginary = (
        np.bincount(index, values)[used] / count[used]
        for values in (amplitude, turned.real, turned.imag)
    )
    return Transfer(drive, real + 1j * imaginary, count[used])


@dataclass(frozen=True)
class Compression:
    """What a drive sweep shows, in its own decibels: absolute only where the sweep's were.

    Attributes:
        p1db_input: None, as is `p1db_output`, if the gain never fell by 1 dB.
        saturated_output: The plateau or the peak. None if the output was still rising.
        deepest_db: The most that the gain fell.
        started_linear: Whether the gain was flat over the first drives.
    """

    gain_db: float
    p1db_input: float | None
    p1db_output: float | None
    saturated_output: float | None
    deepest_db: float
    started_linear: bool


def compression(input_db: Sequence[float], output_db: Sequence[float]) -> Compression:
    """From output against rising drive."""
    drive, output = np.asarray(input_db, float), np.asarray(output_db, float)
    gain = output - drive
    lowest = (drive <= drive[0] + _SMALL_SIGNAL_SPAN_DB) & (gain > gain[0] - _BARELY_DB)
    small_signal_db, started_linear = float(gain[0]), bool(lowest.all())
    if lowest.sum() > 2:
        # Compression starts in proportion to power, so a line leads back to the gain at none.
        power = 10 ** ((drive[lowest] - drive[0]) / 10)
        slope, small_signal_db = map(float, np.polyfit(power, gain[lowest], 1))
        started_linear = abs(slope) <= _LINEAR_DB
    lost = small_signal_db - gain

    p1db_input = p1db_output = None
    if lost[-1] >= 1 and (under := np.flatnonzero(lost < 1)).size:
        pair = slice(under[-1], under[-1] + 2)
        p1db_input = float(np.interp(1, lost[pair], drive[pair]))
        p1db_output = p1db_input + small_signal_db - 1

    saturated_output = None
    if len(drive) > 2 and lost[-1] >= 1:
        # The slope at the last drive, fitted over enough decibels that a meter's noise is not one.
        last = slice(
            min(int(np.searchsorted(drive, drive[-1] - _SLOPE_SPAN_DB)), len(drive) - 3), None
        )
        if np.polyfit(drive[last] - drive[-1], output[last], 2)[1] < _PLATEAU_SLOPE:
            saturated_output = float(output.max())
    return Compression(
        small_signal_db,
        p1db_input,
        p1db_output,
        saturated_output,
        float(lost.max()),
        started_linear,
    )


def watts(power_dbm: float) -> float:
    return 10 ** (power_dbm / 10 - 3)


def drain_efficiency_percent(output_dbm: float, dc_power_w: float) -> float:
    return 100 * watts(output_dbm) / dc_power_w


def power_added_efficiency_percent(input_dbm: float, output_dbm: float, dc_power_w: float) -> float:
    return 100 * (watts(output_dbm) - watts(input_dbm)) / dc_power_w
