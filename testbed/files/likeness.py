"""Judges from their values whether two real columns are I and Q.

I and Q are two views of one signal: they spread alike or, where the signal keeps to a line or an
arc, one follows from the other. An offset or unsigned counts change neither.
"""

from typing import NamedTuple

import numpy as np

from testbed.files.request import Request
from testbed_base.warning import Code

_FEWEST_ROWS = 16
_JUDGED_ROWS = 2**16
_TURNS = [(low * turn, turn) for turn in (2 * np.pi, 360) for low in (-0.5, 0)]
_UNLIKE_SPREADS = 4
_POLAR = "a magnitude or level and an angle"
REMEDY = "export I and Q, or head polar columns of a table with their units, as in Mag,Phase (deg)"


class Objection(NamedTuple):
    """What the columns look like instead. One that is not sure could also be unusual I and Q."""

    likeness: str
    is_sure: bool


def check_likeness(
    first: np.ndarray, second: np.ndarray, request: Request, heading: str | None = None
) -> None:
    """Refuse columns that are not I and Q, and warn of those that may not be.

    Args:
        heading: One that speaks against them. It makes a doubt of none, and a doubt sure.
    """
    objection = _objection(first, second)
    if heading is not None:
        likeness = objection.likeness if objection else f'"{heading}"'
        objection = Objection(likeness, is_sure=objection is not None)
    if objection and objection.is_sure and "," not in (request.variable or ""):
        raise request.error(f"its columns look like {objection.likeness}, not I and Q; {REMEDY}")
    if objection:
        request.warn(
            Code.FILE_LAYOUT_GUESSED,
            f"its columns are read as I and Q, but look like {objection.likeness}; check them",
        )


def is_ramp(values: np.ndarray) -> bool:
    """Whether it steps evenly, as a time or a frequency does, even if it starts again at times."""
    with np.errstate(all="ignore"):
        steps = np.diff(values)
        usual = np.median(steps)
        return bool(usual and np.mean(np.isclose(steps, usual, rtol=0.25, atol=0)) > 0.9)


def _objection(first: np.ndarray, second: np.ndarray) -> Objection | None:
    start = max(0, (len(first) - _JUDGED_ROWS) // 2)
    with np.errstate(all="ignore"):
        pair = np.array([each[start : start + _JUDGED_ROWS] for each in (first, second)], float)
        a, b = pair[:, (np.abs(pair) < 1e30).all(axis=0)]
        if len(a) < _FEWEST_ROWS:
            return None
        # Less than a quarter turn of a tone also rises steadily.
        if _is_axis(a) and a.std() and b.std() and not _is_axis(b) and _unexplained(b, a) > 0.01:
            return Objection("a time or frequency and a value", True)
        if _are_alike(a, b):
            return Objection("two levels in dB", False) if _is_db(a) and _is_db(b) else None
        if _is_angle(b, a) or _is_angle(a, b):
            return Objection(_POLAR, not _is_whole(pair))  # Counts may end at 180 by chance.
        return None if _are_tied(a, b) else _lesser_objection(a, b)


def _lesser_objection(a: np.ndarray, b: np.ndarray) -> Objection | None:
    """For an angle with no telling range: it is unwrapped, or keeps to part of the circle."""
    is_offset_binary = abs(a.mean() - b.mean()) < 0.1 * a.mean() and _is_whole(b)
    if b.std() > _UNLIKE_SPREADS * a.std() and not is_offset_binary:
        step = np.abs(np.diff(b)).max()
        is_unwrapped = any(2 * step <= turn < np.ptp(b) / 2 for _, turn in _TURNS)
        # Beside a constant envelope, floats beyond full scale can only be an angle.
        is_angle = is_unwrapped or (np.ptp(a) < 1e-4 * abs(a.mean()) and np.abs(b).max() > 1)
        is_angle = is_angle and not _is_whole(b)
        if is_angle or _has_one_sign(a):
            return Objection(_POLAR, is_angle and _has_one_sign(a))
    widest = max(map(np.ptp, _shares_of_a_turn(b)), default=0)
    if widest > (0.3 if _has_one_sign(a) else 0.8) and not _is_whole(b):
        return Objection(_POLAR, False)
    return Objection("a level in dB and another value", False) if _is_db(a) and np.ptp(b) else None


def _is_whole(values: np.ndarray) -> bool:
    return bool((values == np.rint(values)).all())


def _has_one_sign(values: np.ndarray) -> bool:
    return bool(values.any() and (values.min() >= 0 or values.max() <= 0))


def _is_db(values: np.ndarray) -> bool:
    return bool(values.max() < 0 and -200 < values.mean() < -6 and not _is_whole(values))


def _is_axis(values: np.ndarray) -> bool:
    steps = np.diff(values)
    return is_ramp(values) or bool((steps > 0).all() or (steps < 0).all())


def _are_alike(a: np.ndarray, b: np.ndarray) -> bool:
    """Whether they are distributed alike about their means."""
    difference = np.sort(a - a.mean()) - np.sort(b - b.mean())
    return bool(difference.std() <= (0.1 + 1 / np.sqrt(len(a))) * max(a.std(), b.std()))


def _are_tied(a: np.ndarray, b: np.ndarray) -> bool:
    """Whether the points keep to a line or an arc, or to a circle about zero within the noise."""
    if not (a.std() and b.std()):
        return False
    return np.hypot(a, b).std() <= 1.05 * min(a.std(), b.std()) or _unexplained(a, b) < 0.5


def _unexplained(values: np.ndarray, by: np.ndarray) -> float:
    """The share of their variance that a parabola leaves."""
    terms = np.vander((by - by.mean()) / by.std(), 3)
    return float((values - terms @ np.linalg.lstsq(terms, values)[0]).var() / values.var())


def _shares_of_a_turn(values: np.ndarray) -> list[np.ndarray]:
    """The values in order, from 0 to 1, for each range of an angle that holds them."""
    ordered = np.sort(values)
    scaled = [(ordered - low) / turn for low, turn in _TURNS]
    return [shares for shares in scaled if shares[0] > -1e-3 and shares[-1] < 1 + 1e-3]


def _is_angle(values: np.ndarray, other: np.ndarray) -> bool:
    """Whether they fill one turn to its ends, evenly or very closely."""
    n, is_magnitude = len(values), _has_one_sign(other)
    for shares in _shares_of_a_turn(values):
        gap = max(shares[0], 1 - shares[-1])
        unevenness = np.abs(shares - np.linspace(0, 1, n)).max()
        is_even = unevenness < 0.05 + 1.5 / np.sqrt(n) and gap < 0.002 + 6 / n
        # A level in dB may have either sign, and then it takes more to be sure.
        if (is_even or gap < 0.01) if is_magnitude else (n > 200 and (is_even or gap < 0.002)):
            return True
    return False
