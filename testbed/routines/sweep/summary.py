"""What a sweep's points amount to: the amplifier's figures, and each waveform's best output."""

import math
from dataclasses import dataclass

from testbed.routines.sweep.headline import (
    amplifier_line,
    comparison,
    limits_checked,
    notes_on,
    verdict,
)
from testbed.routines.sweep.operating import (
    Advantage,
    Figures,
    Operating,
    amplifier_figures,
    compression_of,
    operating_point,
)
from testbed.routines.sweep.record import Record
from testbed.waveform.description import WAVEFORMS
from testbed.waveform.settings import WaveformKind
from testbed_base.warning import coded, codes_of

_BASELINE: WaveformKind = "cp-ofdm"
_CONSTANT_ENVELOPES = [kind for kind, each in WAVEFORMS.found.items() if each.constant_envelope]


@dataclass(frozen=True)
class Summary:
    """`best` is None for a waveform that never meets the limits. `unit` is "dBm" or "dBFS"."""

    unit: str
    min_aclr_db: float
    max_evm_percent: float
    amplifier: Figures | None
    best: dict[WaveformKind, Operating | None]
    advantages: list[Advantage]
    headline: list[str]
    notes: list[str]
    fault: str | None = None
    warnings: tuple[str, ...] = ()
    warning_codes: tuple[str, ...] = ()


def summarise(record: Record) -> Summary:
    unit = "dBFS" if any(point.output_dbm is None for point in record.points) else "dBm"
    swept = {kind: points for kind in record.signals if (points := record.points_of(kind))}
    reference = next((swept[kind] for kind in _CONSTANT_ENVELOPES if kind in swept), None)
    curve = compression_of(reference) if reference else None
    figures = amplifier_figures(reference, curve) if reference and curve else None

    def best_within(kind: WaveformKind, min_aclr_db: float) -> Operating | None:
        return operating_point(swept.get(kind, ()), min_aclr_db, record.max_evm_percent, curve)

    best = {kind: best_within(kind, record.min_aclr_db) for kind in swept}
    advantages = []
    for kind in (kind for kind in _CONSTANT_ENVELOPES if kind in swept):
        limit_db, last_db = record.min_aclr_db, swept[kind][-1].aclr_db
        if best[kind] is None and last_db is not None:
            limit_db = min(limit_db, math.floor(10 * last_db) / 10)
        ours, theirs = best_within(kind, limit_db), best_within(_BASELINE, limit_db)
        if ours and theirs:
            more_db = ours.output - theirs.output
            relaxed = limit_db < record.min_aclr_db
            cut_short = tuple(
                each
                for each, operating in ((kind, ours), (_BASELINE, theirs))
                if not operating.limited_by and compression_of(swept[each]).saturated_output is None
            )
            advantages.append(
                Advantage(
                    kind,
                    limit_db,
                    relaxed,
                    ours.output,
                    theirs.output,
                    more_db,
                    10 ** (more_db / 40),
                    cut_short,
                )
            )
    headline = [
        *([f"A fault ended this sweep: {record.fault}."] if record.fault else []),
        *(verdict(kind, best[kind], record, unit) for kind in swept),
        *(comparison(advantage, unit, limits_checked(record)) for advantage in advantages),
        *([amplifier_line(figures, unit)] if figures else []),
    ]
    notes = notes_on(record, figures, best)
    limits = record.min_aclr_db, record.max_evm_percent
    doubts = record.fault, record.warnings, codes_of(coded(record.warnings, record.warning_codes))
    return Summary(unit, *limits, figures, best, advantages, headline, notes, *doubts)
