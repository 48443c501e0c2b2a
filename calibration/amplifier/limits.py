"""Decides, before each rise in drive, whether the amplifier may be put through it."""

from collections.abc import Sequence
from typing import NamedTuple

from calibration.amplifier.curves import compression
from drivers.amplifier import AmplifierSettings

# An output that rises by less than this share of the first few decibels is not following them.
_FOLLOWING = 0.5
_FIRST_DB = 3.0


class Level(NamedTuple):
    """One reading. `output_db` is in dBm wherever the limits include an output power."""

    tx_gain_db: float
    output_db: float
    current_a: float | None = None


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
    steps = step_db / (last.tx_gain_db - before.tx_gain_db) if before else 0.0

    rise_db = max(last.output_db - before.output_db, 0) * steps if before else step_db
    if limits.max_output_dbm is not None and last.output_db + rise_db > limits.max_output_dbm:
        return f"more drive would pass amplifier.max_output_dbm ({limits.max_output_dbm:g} dBm)"

    if limits.max_current_a is not None and last.current_a is not None:
        gained_a = last.current_a - before.current_a if before and before.current_a else 0.0
        # At worst, the rise in current grows as the drive's power does.
        if last.current_a + max(gained_a, 0) * steps * 10 ** (step_db / 10) > limits.max_current_a:
            return f"more drive would pass amplifier.max_current_a ({limits.max_current_a:g} A)"

    driven_db = last.tx_gain_db - levels[0].tx_gain_db
    first_check = driven_db >= _FIRST_DB > (before or last).tx_gain_db - levels[0].tx_gain_db
    if first_check and last.output_db - levels[0].output_db < _FOLLOWING * driven_db:
        return (
            "the output does not follow the drive: it is in the noise, not connected, or already "
            "saturated at the first drive"
        )
    curve = compression([level.tx_gain_db for level in levels], [lv.output_db for lv in levels])
    if curve.deepest_db >= limits.max_compression_db:
        most_db = limits.max_compression_db
        return f"the gain has fallen by amplifier.max_compression_db ({most_db:g} dB)"
    return None
