"""How far a waveform's highest output is to be trusted. Each figure is a standard deviation."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from testbed.routines.sweep.operating import operating_point
from testbed.routines.sweep.record import Point, Record, Trial

_SHIFTED = ("output_db", "aclr_db", "mask_margin_db")


@dataclass(frozen=True)
class Uncertainty:
    """In dB of output. None is a part that was not measured.

    Attributes:
        seeds: With other data. It includes the scatter of one reading, as `repeats` gives it.
        level: The accuracy of the power reading. It is the same for all, so a difference is free
            of it.
        limits: What the accuracy of ACLR and the mask is worth in output.
        failed_seeds: How many of the other seeds never met the limits.
    """

    seeds: float | None
    repeats: float | None
    level: float
    limits: float
    failed_seeds: int

    @property
    def own_db(self) -> float:
        """What does not cancel between two waveforms."""
        return math.hypot(max(self.seeds or 0, self.repeats or 0), self.limits)

    @property
    def total_db(self) -> float:
        return math.hypot(self.own_db, self.level)


def uncertainty_of(record: Record, name: str, output_db: float) -> Uncertainty:
    """Each trial moves the whole curve by its difference from it, and so the operating point."""
    points = record.points_of(name)

    def output_with(shifts: dict[str, float]) -> float | None:
        moved = [_shifted(point, shifts) for point in points]
        found = operating_point(moved, record.min_aclr_db, record.max_evm_percent, None)
        return found.output if found else None

    def outputs(other_seed: bool) -> list[float | None]:
        own = (t for t in record.trials if (t.point.waveform, t.other_seed) == (name, other_seed))
        return [output_with(_differences(trial, points)) for trial in own]

    def spread(found: Sequence[float | None]) -> float | None:
        values = [output_db, *(each for each in found if each is not None)]
        return float(np.std(values, ddof=1)) if len(values) > 1 else None

    # A stated accuracy is a bound, with every value inside it as likely.
    level_db, aclr_db = (bound / math.sqrt(3) for bound in record.accuracies_db)
    eased_db = output_with({"aclr_db": aclr_db, "mask_margin_db": aclr_db}) or output_db
    by_seed = outputs(other_seed=True)
    return Uncertainty(
        seeds=spread(by_seed),
        repeats=spread(outputs(other_seed=False)),
        level=level_db,
        limits=abs(eased_db - output_db),
        failed_seeds=by_seed.count(None),
    )


def _differences(trial: Trial, points: Sequence[Point]) -> dict[str, float]:
    """In dB, from the curve at the same drive."""
    gains_db, shifts = [point.tx_gain_db for point in points], {}
    for field in (*_SHIFTED, "evm_percent"):
        values = [getattr(point, field) for point in (*points, trial.point)]
        if None not in values:
            *curve, own = values if field in _SHIFTED else 20 * np.log10(np.maximum(values, 1e-9))
            shifts[field] = own - float(np.interp(trial.like_tx_gain_db, gains_db, curve))
    return shifts


def _shifted(point: Point, shifts: dict[str, float]) -> Point:
    moved = {
        field: value + shift if field in _SHIFTED else value * 10 ** (shift / 20)
        for field, shift in shifts.items()
        if (value := getattr(point, field)) is not None
    }
    return point.model_copy(update=moved)
