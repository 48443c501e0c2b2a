"""Picks a cable or reflector of known range out of the static paths that a radar sees."""

from collections.abc import Sequence
from typing import NamedTuple

from testbed_base.errors import DeviceError

# Another path this close in level could as well be the standard. A nearer one needs a smaller
# delay to be it, so it is a rival from further down.
_RIVAL_BEHIND_DB = 6.0
_RIVAL_AHEAD_DB = 20.0
_ECHO_UNDER_LEAKAGE_DB = 40.0
_LISTED = 6


class StaticPath(NamedTuple):
    range_m: float
    level_db: float


def find_standard(
    paths: Sequence[StaticPath],
    known_m: float,
    slack_m: float,
    near_m: float | None = None,
    leakage_unknown: bool = False,
) -> float:
    """The range at which the standard appears. It is never guessed between two likely paths.

    Args:
        slack_m: How much nearer than `known_m` it may appear. A bench only adds delay, but a
            direct path taken as range zero has some length of its own.
        near_m: Roughly where it appears, if the user has said.
        leakage_unknown: One of `paths` may be a leakage at an unknown range.
    """
    seen = ", ".join(
        f"{path.range_m:.2f} m at {path.level_db:.0f} dB"
        for path in sorted(paths, key=lambda path: -path.level_db)[:_LISTED]
    )
    if near_m is None:
        likely = [path for path in paths if path.range_m >= known_m - slack_m]
    else:
        likely = [path for path in paths if abs(path.range_m - near_m) <= slack_m]
    if not likely:
        place = f"at {known_m:.2f} m or beyond" if near_m is None else f"near {near_m:.2f} m"
        raise DeviceError(
            f"no static path shows {place} (other paths: {seen or 'none'}); check the connection, "
            "the distance and the gains"
        )
    best = max(likely, key=lambda path: path.level_db)

    def is_rival(path: StaticPath) -> bool:
        if path.range_m < best.range_m:
            return best.level_db - path.level_db < _RIVAL_AHEAD_DB
        could_be_its_echo = leakage_unknown and path.range_m - best.range_m >= known_m - slack_m
        margin_db = _ECHO_UNDER_LEAKAGE_DB if could_be_its_echo else _RIVAL_BEHIND_DB
        return best.level_db - path.level_db < margin_db

    if near_m is None and any(is_rival(path) for path in likely if path is not best):
        raise DeviceError(
            f"more than one path could be the standard ({seen}); give its range in that list "
            "with --near"
        )
    return best.range_m
