"""Takes a capture through synchronisation, repair and a detector, as often as it needs."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from drivers.radio import Samples
from testbed.radar import geometry
from testbed.radar.estimates import DetectorOutput
from testbed.radar.front_end import continuity
from testbed.radar.front_end.blanking import SEGMENT
from testbed.radar.front_end.int16 import AnySamples, as_complex
from testbed.radar.front_end.matched_filter import Synchronisation
from testbed.radar.front_end.reference import Reference
from testbed.radar.front_end.repair.bursts import Flags, LoudBursts
from testbed.radar.front_end.repair.limits import limit_warning, name_limit
from testbed.radar.front_end.repair.repairer import Repair, Repairer
from testbed.radar.front_end.repair.screen import Screen
from testbed.radar.result import Interference
from testbed_base.warning import Code, CodedWarning

Align = Callable[[Samples], tuple[Synchronisation | None, CodedWarning | None]]
# Its last argument says whether a direct path was found.
Detect = Callable[[AnySamples, Synchronisation, bool], DetectorOutput]

# A shorter CPI has too few segments to tell a burst from chance.
_FEWEST_SAMPLES = 32 * SEGMENT
_MOST_BLANKED = 0.5
# A floor this far above the noise is worth a repair that the screen did not ask for.
_RAISED = 1.7
# Movers with this share of the residual's power have disturbed the first repair.
_DISTURBING = 0.25
_SAME = 1.1
# A second synchronisation within this many samples of the first confirms it.
_SAME_START = 2


class RepairedOutput(NamedTuple):
    output: DetectorOutput
    interference: Interference
    warnings: list[CodedWarning]


@dataclass(frozen=True, eq=False)
class _Attempt:
    sync: Synchronisation | None
    doubt: CodedWarning | None
    repair: Repair | None = None

    @property
    def is_repaired(self) -> bool:
        return self.repair is not None and self.repair.samples is not None


class RepairStage:
    """A capture that needs no repair reaches the detector untouched.

    Args:
        align: Finds the direct path. None where captures start with the frame.
        flaws: Whether to see to the radio's flaws, as well as to interference.
    """

    def __init__(
        self, reference: Reference, sample_rate_hz: float, align: Align | None, flaws: bool
    ) -> None:
        self._reference, self._sample_rate_hz = reference, sample_rate_hz
        self._align, self._flaws = align, flaws
        self._loud = LoudBursts(reference.frame)
        self._screen = Screen(reference)
        self._repairer = Repairer(reference, flaws)

    def run(
        self, samples: AnySamples, detect: Detect, clipped: bool, removed_hz: float = 0.0
    ) -> RepairedOutput:
        """Process one CPI. `removed_hz` is the frequency offset that is already out of it."""
        attempt = self._synchronise(samples)
        reference = self._reference
        if reference.frame.size * reference.frames_per_cpi < _FEWEST_SAMPLES:
            return self._report(_detect(detect, samples, attempt), attempt, None)
        removed_rad = 2 * np.pi * removed_hz / self._sample_rate_hz

        screening = self._screen.look(samples, attempt.sync or Synchronisation())
        if screening.interference or (self._flaws and screening.flaws) or attempt.doubt:
            attempt = self._first_repair(as_complex(samples), attempt, removed_rad)
        output = _detect(detect, samples, attempt)
        # Without a steady signal there is no model to repair by.
        if (left := output.leftovers) is None or continuity.strongest_breaks_off(output):
            return self._report(output, attempt, None)

        examined = attempt.repair
        if examined is None:
            again = left.floor > _RAISED * (screening.noise - self._screen.spill * left.mover_power)
        else:
            again = left.mover_power > _DISTURBING * examined.residual.noise
        # Each rival must show a lower floor: badly fitted movers can mislead a repair.
        rivals = []
        if again or left.suspect:
            whole, sync = as_complex(samples), attempt.sync or Synchronisation()
            loud = ~examined.residual.kept if examined else self._loud.find(whole)
            repair = self._repairer.repair(whole, sync, loud, removed_rad, left.mover_echoes())
            if not examined or repair.residual.noise < _SAME * examined.residual.noise:
                examined = repair
            second = replace(attempt, repair=repair)
            if attempt.is_repaired or second.is_repaired:
                rivals.append((second, _SAME if attempt.is_repaired or left.suspect else 1 / _SAME))
        if examined and examined.blanked_share > _MOST_BLANKED:
            rivals.append((replace(attempt, repair=None), 1 / _SAME))
        elif attempt.is_repaired and _has_opposite_movers(output, reference.rows):
            # The gain's tracker takes such a pair for its own. It must have gained something.
            rivals.append((replace(attempt, repair=None), _SAME))
        for rival, allowed in rivals:
            other = _detect(detect, samples, rival)
            if other.leftovers and other.leftovers.floor < allowed * left.floor:
                attempt, output, left = rival, other, other.leftovers

        limit = None
        if examined and examined.blanked_share > _MOST_BLANKED:
            limit = None if attempt.is_repaired else limit_warning(Code.LIMITED_BY_INTERFERENCE)
        elif examined and not attempt.doubt:
            metres = geometry.metres_per_sample(self._sample_rate_hz)
            limit = name_limit(examined, reference, left.floor, clipped, metres)
        return self._report(output, attempt, limit)

    def _synchronise(self, samples: AnySamples) -> _Attempt:
        return _Attempt(*self._align(as_complex(samples))) if self._align else _Attempt(None, None)

    def _first_repair(self, samples: Samples, first: _Attempt, removed_rad: float) -> _Attempt:
        """Repair, and synchronise again on what is free of interference."""
        loud = self._loud.find(samples)
        sync = first.sync
        if self._align and loud.any() and first.doubt:
            sync = self._align(_silenced(samples, loud))[0]
        repair = self._repairer.repair(samples, sync or Synchronisation(), loud, removed_rad)
        if (
            not self._align
            or repair.samples is None
            or not (repair.blanked_share or repair.tones_rad)
        ):
            return replace(first, repair=repair)

        better, doubt = self._align(repair.samples)
        if better is None:
            return _Attempt(None, doubt, repair)
        if sync is not None and abs(slip := better.start - sync.start) <= _SAME_START:
            better = replace(better, start=sync.start, fraction=better.fraction + slip)
        else:
            repair = self._repairer.repair(samples, better, ~repair.residual.kept, removed_rad)
        return _Attempt(better, doubt, repair)

    def _report(
        self, output: DetectorOutput, attempt: _Attempt, limit: CodedWarning | None
    ) -> RepairedOutput:
        warnings = [warning for warning in (attempt.doubt, limit) if warning]
        if (repair := attempt.repair) is None:
            return RepairedOutput(output, Interference(), warnings)
        if repair.blanked_share > _MOST_BLANKED:
            warnings.append(
                CodedWarning(
                    Code.MOSTLY_BLANKED,
                    f"interference filled {repair.blanked_share:.0%} of this CPI, and too little "
                    "is left to trust weak targets and their velocities; move to a quieter "
                    "carrier, which fmofdm survey finds",
                )
            )
        tones_hz = sorted(tone * self._sample_rate_hz / (2 * np.pi) for tone in repair.tones_rad)
        interference = Interference(100 * repair.blanked_share, tuple(tones_hz))
        return RepairedOutput(output, interference, warnings)


def _detect(detect: Detect, samples: AnySamples, attempt: _Attempt) -> DetectorOutput:
    sync, repair = attempt.sync or Synchronisation(), attempt.repair
    if repair is not None and repair.samples is not None:
        samples, sync = repair.samples, replace(sync, repairs=repair.rows)
    return detect(samples, sync, attempt.sync is not None)


def _has_opposite_movers(output: DetectorOutput, rows: int) -> bool:
    cycles = np.array([path.step_rad for path in output.paths]) * rows / (2 * np.pi)
    moving = cycles[np.abs(cycles) > 1]
    return bool((np.abs(moving[:, None] + moving) < 1).any())


def _silenced(samples: Samples, loud: Flags) -> Samples:
    return np.where(np.repeat(loud, SEGMENT)[: samples.size], np.complex64(0), samples)
