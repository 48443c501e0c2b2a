"""All that has been measured on one bench. Nothing is replaced: the newest that holds is used."""

from typing import TypeVar

from calibration.entries import Calibration, Conditions, Entry, LossCalibration, LossPath
from calibration.stored import Stored
from testbed_base.warning import Code, CodedWarning, Warnings

EntryT = TypeVar("EntryT", bound=Entry)


class Calibrations(Stored):
    """Measurements, oldest first.

    Attributes:
        notices: What was left out when these were loaded for a bench, and why.
    """

    FORMAT = "fmofdm-calibrations"
    REMEDY = "move it away and calibrate again, or run with --set calibration.apply=false"

    measured: tuple[Calibration, ...] = ()
    notices: tuple[str, ...] = ()

    def __bool__(self) -> bool:
        return bool(self.measured or self.notices)

    @property
    def warnings(self) -> Warnings:
        return tuple(CodedWarning(Code.FOREIGN_CALIBRATION, text) for text in self.notices)

    def entries(self) -> dict[str, Calibration]:
        """The newest of each name, whether or not it holds."""
        return {entry.name: entry for entry in self.measured}

    def holding(self, conditions: Conditions) -> dict[str, Calibration]:
        """The newest of each name that holds for these settings."""
        return {entry.name: entry for entry in self.measured if not entry.changes(conditions)}

    def find(self, kind: type[EntryT], name: str, conditions: Conditions) -> EntryT | None:
        entry = self.holding(conditions).get(name)
        return entry if isinstance(entry, kind) else None

    def loss_db(self, path: LossPath, conditions: Conditions) -> float | None:
        entry = self.find(LossCalibration, f"{path} loss", conditions)
        return None if entry is None else -entry.s21_db

    def stale(self, conditions: Conditions) -> dict[str, CodedWarning]:
        """A warning for each name that was measured, but never at these settings."""
        holding = self.holding(conditions)
        return {
            name: CodedWarning(
                Code.STALE_CALIBRATION,
                f"the {name} calibration of {entry.date:%Y-%m-%d} is stale and is not applied: "
                f"{', '.join(entry.changes(conditions))}; calibrate again, or restore the setting",
            )
            for name, entry in self.entries().items()
            if name not in holding
        }
