"""What the instruments say at one drive, and when that is to be believed."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeVar

from calibration.metrics import db
from drivers.amplifier import RailReading
from testbed_base.errors import DeviceError

T = TypeVar("T")

_EXPECTED_DB = 0.15
_REPEATS_DB = 0.2
_ATTEMPTS = 5
# Added to a current before it is compared in decibels, so that a supply's last digit is not news.
_SMALL_CURRENT_A = 0.03


@dataclass(frozen=True)
class GaugeLevel:
    """The amplifier's mean output by one instrument, in dBm if `absolute` and else in dBFS.

    Attributes:
        entry: The loss that takes the instrument's reading back to the amplifier, for messages.
        total_db: As read, with noise and a converter's leakage.
        signal_db: Without what is read with no drive.
        threshold_db: Below this, a reading is mostly that.
    """

    entry: str
    absolute: bool
    total_db: float
    signal_db: float
    threshold_db: float

    @property
    def heard(self) -> bool:
        return self.total_db >= self.threshold_db

    @property
    def ceiling_db(self) -> float:
        """The most that the output can be, if this instrument is right."""
        return self.signal_db if self.heard else self.threshold_db


@dataclass(frozen=True, eq=False)
class DriveReading:
    """Every instrument at one drive.

    Attributes:
        tx_gain_db: As read back.
        drive_db: The mean drive against a full-scale carrier at a tx_gain_db of 0.
        input_dbm: The mean at the amplifier's input, where the settings give it.
        levels: By the instrument's name, the most trusted first.
    """

    tx_gain_db: float
    drive_db: float
    input_dbm: float | None
    levels: dict[str, GaugeLevel]
    drain: RailReading | None

    @property
    def heard(self) -> dict[str, GaugeLevel]:
        return {name: level for name, level in self.levels.items() if level.heard}

    @property
    def heard_dbm(self) -> dict[str, float]:
        return {name: level.signal_db for name, level in self.heard.items() if level.absolute}

    @property
    def highest_dbm(self) -> float | None:
        """What the output limit is held by. None if nothing measures dBm."""
        levels = [level for level in self.levels.values() if level.absolute]
        if not levels:
            return None
        least_hidden_db = min(level.threshold_db for level in levels)
        return max(least_hidden_db, *(level.total_db for level in levels))

    def repeats(self, other: "DriveReading") -> bool:
        ours, theirs = self._figures_db(), other._figures_db()
        return ours.keys() == theirs.keys() and all(
            abs(ours[name] - theirs[name]) <= _REPEATS_DB for name in ours
        )

    def continues(self, earlier: Sequence["DriveReading"]) -> bool:
        """Whether every figure lies on the line through the last two drives."""
        # With no second instrument, a glitch could hide the bend of the curve.
        if len(earlier) < 2 or len(self.heard) == 1:
            return False
        before, last = earlier[-2:]
        steps = (self.tx_gain_db - last.tx_gain_db) / (last.tx_gain_db - before.tx_gain_db)
        old, new, ours = before._figures_db(), last._figures_db(), self._figures_db()
        return old.keys() == new.keys() == ours.keys() and all(
            abs(new[name] + (new[name] - old[name]) * steps - ours[name]) <= _EXPECTED_DB
            for name in ours
        )

    def __str__(self) -> str:
        parts = [
            f"the {name} {level.total_db:.2f} {'dBm' if level.absolute else 'dBFS'}"
            for name, level in self.levels.items()
        ]
        return ", ".join(
            parts + ([f"the drain {self.drain.current_a:.3g} A"] if self.drain else [])
        )

    def _figures_db(self) -> dict[str, float]:
        figures = {name: max(lv.total_db, lv.threshold_db) for name, lv in self.levels.items()}
        if self.drain:
            figures["supply"] = db(abs(self.drain.current_a) + _SMALL_CURRENT_A)
        return figures


def confirmed(
    read: Callable[[], T],
    is_expected: Callable[[T], bool],
    repeats: Callable[[T, T], bool],
    describe: Callable[[T], str] = str,
) -> T:
    """A reading that was expected, or else one that repeats another."""
    taken = [read()]
    if is_expected(taken[0]):
        return taken[0]
    while len(taken) < _ATTEMPTS:
        again = read()
        if any(repeats(again, other) for other in taken):
            return again
        taken.append(again)
    raise DeviceError(
        f"{_ATTEMPTS} readings at one drive all differ (the last two: {describe(taken[-2])}, then "
        f"{describe(taken[-1])}); look for a loose connector or an oscillation, or raise "
        "sweep.settle_s"
    )
