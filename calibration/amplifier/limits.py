"""Decides, before each rise in drive, whether the amplifier may be put through it."""

from collections.abc import Sequence
from typing import NamedTuple

from calibration.amplifier.curves import compression
from drivers.amplifier_settings import AmplifierSettings

# An output that rises by less than this share of the first few decibels is not following them.
_FOLLOWING = 0.5
_FIRST_DB = 3.0
# For the noise in a reading.
_MARGIN_DB = 0.04


class Level(NamedTuple):
    """One reading. The output limit is held by `highest_dbm`, or by `output_db` without it."""

    tx_gain_db: float
    output_db: float
    current_a: float | None = None
    highest_dbm: float | None = None


def reason_to_stop(
    levels: Sequence[Level], step_db: float, limits: AmplifierSettings
) -> str | None:
    """Why the drive must not rise by `step_db`, or None if it may.

    Power and current are predicted, so their limits are not crossed. Compression is measured.
    """
    if not levels:
        return None
    last = levels[-1]
    before = levels[-2] if len(levels) > 1 else None
    last_step_db = last.tx_gain_db - before.tx_gain_db if before else step_db

    slope = max(last.output_db - before.output_db, 0) / last_step_db if before else 1.0
    next_dbm = (last.output_db if last.highest_dbm is None else last.highest_dbm) + slope * step_db
    if limits.max_output_dbm is not None and next_dbm + _MARGIN_DB > limits.max_output_dbm:
        return f"more drive would pass amplifier.max_output_dbm ({limits.max_output_dbm:g} dBm)"

    if limits.max_current_a is not None and last.current_a is not None:
        gained_a = last.current_a - before.current_a if before and before.current_a else 0.0
        # At worst, the current rises in proportion to the drive's power.
        growth = (10 ** (step_db / 10) - 1) / (1 - 10 ** (-last_step_db / 10))
        if last.current_a + max(gained_a, 0) * growth > limits.max_current_a:
            return f"more drive would pass amplifier.max_current_a ({limits.max_current_a:g} A)"

    curve = compression([level.tx_gain_db for level in levels], [lv.output_db for lv in levels])
    if curve.deepest_db >= limits.max_compression_db:
        most_db = limits.max_compression_db
        return f"the gain has fallen by amplifier.max_compression_db ({most_db:g} dB)"
    return None


def follows_drive(levels: Sequence[Level]) -> bool:
    """False if the output rose too little over the first few decibels of drive."""
    first = levels[0]
    later = next((lv for lv in levels if lv.tx_gain_db - first.tx_gain_db >= _FIRST_DB), first)
    return later.output_db - first.output_db >= _FOLLOWING * (later.tx_gain_db - first.tx_gain_db)
