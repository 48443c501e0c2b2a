"""What readings that repeat can still show to be wrong. Each check gives the cause, or None."""

from collections.abc import Sequence
from itertools import combinations

from calibration.amplifier.curves import watts
from drivers.amplifier_settings import AmplifierSettings
from testbed.routines.drive.reading import DriveReading

INPUT_LEVEL = "the level at the input (amplifier.input_loss_db, sweep.input_dbm)"

# Sound instruments may be 1 dB apart.
_AGREEMENT_DB = 1.5
_DATA_SHEET_DB = 3.0
_DRIFT_DB = 1.0
# A class AB stage's gain can rise with its drive, though not by this much in one step.
_EXPANSION_DB = 3.0
_PAST_LIMIT_DB = 0.5
# Whatever is worth an output limit has more gain than this.
_LEAST_GAIN_DB = -10.0
_DRIVEN_OVER_IDLE = 1.25
_CURRENT_RESOLUTION_A = 0.005


def contradiction(
    now: DriveReading, earlier: Sequence[DriveReading], limits: AmplifierSettings
) -> str | None:
    """Why the drive must end here. `earlier` is the same signal at lower drives, rising."""
    return (
        _disagreement(now, limits)
        or _beyond_the_supply(now)
        or _wrong_gain(now, earlier, limits)
        or _drift(now, earlier)
        or _jump(now, earlier)
        or _past_limit(now, limits)
    )


def _past_limit(now: DriveReading, limits: AmplifierSettings) -> str | None:
    most_dbm = limits.max_output_dbm
    if most_dbm is None or max(now.heard_dbm.values(), default=-999) <= most_dbm + _PAST_LIMIT_DB:
        return None
    return (
        f"the output is past amplifier.max_output_dbm ({most_dbm:g} dBm) at a tx_gain_db of only "
        f"{now.tx_gain_db:g} ({now}); check the losses, or attenuate the amplifier's input"
    )


def driven_unheard(now: DriveReading, idle_a: float, limits: AmplifierSettings) -> bool:
    """Whether there must be an output by now, though no instrument hears one."""
    if now.heard:
        return False
    drawn_a = now.drain.current_a if now.drain else 0.0
    if drawn_a > _DRIVEN_OVER_IDLE * idle_a + _CURRENT_RESOLUTION_A:
        return True
    if now.input_dbm is None or now.highest_dbm is None:
        return False
    if limits.gain_db is not None:
        return now.highest_dbm < now.input_dbm + limits.gain_db - _DATA_SHEET_DB
    return limits.max_output_dbm is not None and now.highest_dbm < now.input_dbm + _LEAST_GAIN_DB


def silenced(now: DriveReading, earlier: Sequence[DriveReading]) -> list[str]:
    """The instruments that hear nothing, though another does or they did at a lower drive."""
    heard_dbm = max(now.heard_dbm.values(), default=-999.0)
    before = earlier[-1].levels if earlier else {}
    return [
        name
        for name, level in now.levels.items()
        if not level.heard
        and (
            (level.absolute and heard_dbm > level.threshold_db + 2 * _AGREEMENT_DB)
            or (name in before and before[name].total_db > level.threshold_db + _AGREEMENT_DB)
        )
    ]


def _disagreement(now: DriveReading, limits: AmplifierSettings) -> str | None:
    heard = now.heard_dbm
    if len(heard) < 2:
        return None
    low, *_, high = sorted(heard, key=heard.__getitem__)
    if heard[high] - heard[low] <= _AGREEMENT_DB:
        return None
    suspects = [low, high]
    third_dbm = [level_dbm for name, level_dbm in heard.items() if name not in suspects]
    if limits.gain_db is not None and now.input_dbm is not None:
        third_dbm.append(now.input_dbm + limits.gain_db)
    if third_dbm:
        near, far = sorted(suspects, key=lambda name: abs(heard[name] - third_dbm[0]))
        if abs(heard[far] - third_dbm[0]) > abs(heard[near] - third_dbm[0]) + 2 * _AGREEMENT_DB:
            suspects = [far]
    return (
        f"the {low} and the {high} disagree by {heard[high] - heard[low]:.1f} dB: they put the "
        f"output at {heard[low]:.1f} and {heard[high]:.1f} dBm; check "
        f"{_entries(now, suspects)} against what is connected"
    )


def _beyond_the_supply(now: DriveReading) -> str | None:
    if not (now.drain and now.heard_dbm):
        return None
    name = max(now.heard_dbm, key=now.heard_dbm.__getitem__)
    output_w = watts(now.heard_dbm[name])
    given_w = now.drain.voltage_v * (now.drain.current_a + _CURRENT_RESOLUTION_A)
    if output_w <= given_w + (0 if now.input_dbm is None else watts(now.input_dbm)):
        return None
    return (
        f"the {name} puts the output at {output_w:.3g} W, more than the {now.drain.power_w:.3g} W "
        f"that the drain draws, so every level so far is too high; check {_entries(now, [name])}, "
        "and that this supply feeds the last stage"
    )


def _wrong_gain(
    now: DriveReading, earlier: Sequence[DriveReading], limits: AmplifierSettings
) -> str | None:
    """At the lowest drive that is heard, where nothing is compressed."""
    if limits.gain_db is None or now.input_dbm is None or not now.heard_dbm:
        return None
    if any(reading.heard_dbm and reading.input_dbm is not None for reading in earlier):
        return None
    gain_db = next(iter(now.heard_dbm.values())) - now.input_dbm
    if abs(gain_db - limits.gain_db) < _DATA_SHEET_DB:
        return None
    output = "" if len(now.heard_dbm) > 1 else f"{_entries(now, list(now.heard_dbm))}, "
    return (
        f"the gain reads {gain_db:.1f} dB, and amplifier.gain_db is {limits.gain_db:g}; check "
        f"{output}{INPUT_LEVEL} and the bias"
    )


def _drift(now: DriveReading, earlier: Sequence[DriveReading]) -> str | None:
    """Two instruments must rise together, whether or not they read dBm."""

    def apart_db(reading: DriveReading) -> float:
        return reading.levels[one].signal_db - reading.levels[other].signal_db

    for one, other in combinations(now.heard, 2):
        first = next((old for old in earlier if {one, other} <= old.heard.keys()), now)
        if abs(drift_db := apart_db(now) - apart_db(first)) > _DRIFT_DB:
            return (
                f"the {one} and the {other} disagree: since a tx_gain_db of {first.tx_gain_db:g} "
                f"the {other if drift_db > 0 else one} has risen {abs(drift_db):.1f} dB less; if "
                "it is overdriven, add attenuation, and else look for a loose connector"
            )
    return None


def _jump(now: DriveReading, earlier: Sequence[DriveReading]) -> str | None:
    if not earlier:
        return None
    last = earlier[-1]
    step_db = now.tx_gain_db - last.tx_gain_db
    for name in now.heard.keys() & last.levels.keys():
        rise_db = now.levels[name].signal_db - last.levels[name].ceiling_db
        # Past its peak an output may fall, but no faster than the drive rises.
        if not -step_db - _DRIFT_DB <= rise_db <= step_db + _EXPANSION_DB:
            return (
                f"the {name} changed by {rise_db:+.1f} dB when the drive rose by {step_db:.3g} dB, "
                f"to a tx_gain_db of {now.tx_gain_db:g}; look for a loose connector, an "
                "oscillation or a damaged part"
            )
    return None


def _entries(now: DriveReading, names: Sequence[str]) -> str:
    return " and ".join(now.levels[name].entry for name in names)
