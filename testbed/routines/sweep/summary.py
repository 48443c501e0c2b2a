"""What a sweep's points amount to: the amplifier's figures, and each waveform's best output."""

import math
from dataclasses import asdict, dataclass, field, replace
from typing import Any

from calibration.amplifier.curves import Compression, watts
from testbed.config.sweep import parts_of
from testbed.radar.geometry import SPEED_OF_LIGHT_MPS
from testbed.routines.sweep import headline
from testbed.routines.sweep.notes import notes_on
from testbed.routines.sweep.operating import (
    Advantage,
    Figures,
    Operating,
    amplifier_figures,
    compression_of,
    operating_point,
)
from testbed.routines.sweep.record import Record
from testbed.routines.sweep.uncertainty import uncertainty_of
from testbed.waveform.description import WAVEFORMS
from testbed_base.warning import coded, codes_of

BASELINE = "cp-ofdm"
REFERENCE_RADAR = (
    "a target of 1 m², antennas of 20 dBi, a noise figure of 10 dB, 1 ms on target and an SNR of "
    "13 dB"
)
# T G^2 sigma / ((4 pi)^3 k T0 F SNR), which times P lambda^2 is R^4.
_RANGE_FACTOR = 1e-3 * 100**2 / ((4 * math.pi) ** 3 * 1.380649e-23 * 290 * 10 * 10**1.3)


@dataclass(frozen=True)
class Summary:
    """`best` is None for a waveform that never meets the limits. `unit` is "dBm" or "dBFS".

    Attributes:
        advantages: Of each constant envelope over plain CP-OFDM.
        advantages_over_best_rival: Over the strongest that is no constant envelope.
        carriers: In a sweep over several, each one's `carrier_hz`, `folder`, `amplifier` and
            `best`. The other figures here are then the lowest carrier's.
    """

    unit: str
    min_aclr_db: float
    max_evm_percent: float
    amplifier: Figures | None
    best: dict[str, Operating | None]
    advantages: list[Advantage]
    headline: list[str]
    notes: list[str]
    fault: str | None = None
    warnings: tuple[str, ...] = ()
    warning_codes: tuple[str, ...] = ()
    advantages_over_best_rival: list[Advantage] = field(default_factory=list)
    carriers: list[dict[str, Any]] = field(default_factory=list)


def is_constant_envelope(name: str) -> bool:
    waveform = WAVEFORMS.found.get(parts_of(name).kind)
    return bool(waveform and waveform.constant_envelope)


def summarise(record: Record) -> Summary:
    unit = "dBFS" if any(point.output_dbm is None for point in record.points) else "dBm"
    names = [name for name in record.signals if record.points_of(name)]
    constant = [name for name in names if is_constant_envelope(name)]
    plain = (record.points_of(kind) for kind in WAVEFORMS.found if kind in constant)
    reference = next(plain, None)
    curve = compression_of(reference) if reference else None
    figures = amplifier_figures(reference, curve) if reference and curve else None

    best = {name: _best(record, name, curve) for name in names}
    rivals = {name: each.output for name, each in best.items() if each and name not in constant}
    rival = max(rivals, key=rivals.__getitem__, default=None)
    advantages, over_rival = (
        [found for name in constant if other and (found := _advantage(record, name, other))]
        for other in (BASELINE if BASELINE in names else None, rival)
    )
    verdicts = [headline.verdict(name, best[name], record, unit) for name in names]
    shown = [*advantages, *(each for each in over_rival if each.baseline != BASELINE)]
    if record.method.match == "limits":
        findings = [*headline.conclusions(shown, record), *verdicts]
    else:
        limits = headline.limits_checked(record)
        findings = [*verdicts, *(headline.comparison(each, unit, limits) for each in shown)]
    return Summary(
        unit=unit,
        min_aclr_db=record.min_aclr_db,
        max_evm_percent=record.max_evm_percent,
        amplifier=figures,
        best=best,
        advantages=advantages,
        headline=[
            *([f"A fault ended this sweep: {record.fault}."] if record.fault else []),
            *findings,
            *([headline.amplifier_line(figures, unit)] if figures else []),
        ],
        notes=notes_on(record, figures, best),
        fault=record.fault,
        warnings=record.warnings,
        warning_codes=codes_of(coded(record.warnings, record.warning_codes)),
        advantages_over_best_rival=over_rival,
    )


def _best(record: Record, name: str, curve: Compression | None) -> Operating | None:
    points, sent = record.points_of(name), record.signals[name]
    found = operating_point(points, record.min_aclr_db, record.max_evm_percent, curve)
    if found is None:
        return None
    doubt = uncertainty_of(record, name, found.output)
    wavelength_m = SPEED_OF_LIGHT_MPS / record.method.carrier_hz
    range_m = (_RANGE_FACTOR * watts(found.output) * wavelength_m**2) ** 0.25
    return replace(
        found,
        output_std_db=doubt.total_db,
        uncertainty=asdict(doubt),
        data_rate_bps=sent.data_rate_bps,
        b99_hz=sent.b99_hz,
        rms_bandwidth_hz=sent.rms_bandwidth_hz,
        range_resolution_m=SPEED_OF_LIGHT_MPS / (2 * sent.b99_hz),
        sidelobe_floor_db=sent.sidelobe_floor_db,
        detection_range_m=None if points[0].output_dbm is None else range_m,
    )


def _advantage(record: Record, name: str, baseline: str) -> Advantage | None:
    """At equal B99, a constant envelope that misses the ACLR limit is compared at its own."""
    asked_db, last_db = record.min_aclr_db, record.points_of(name)[-1].aclr_db
    if record.method.match == "b99" and last_db is not None and not _best(record, name, None):
        record = record.changed(min_aclr_db=min(asked_db, math.floor(10 * last_db) / 10))
    ours, theirs = _best(record, name, None), _best(record, baseline, None)
    if not (ours and theirs):
        return None
    pair, more_db = {name: ours, baseline: theirs}, ours.output - theirs.output
    own_db = (uncertainty_of(record, key, each.output).own_db for key, each in pair.items())
    rates_bps = ours.data_rate_bps, theirs.data_rate_bps
    return Advantage(
        waveform=name,
        min_aclr_db=record.min_aclr_db,
        relaxed=record.min_aclr_db < asked_db,
        output=ours.output,
        baseline_output=theirs.output,
        power_db=more_db,
        range_factor=10 ** (more_db / 40),
        cut_short=tuple(
            key for key, each in pair.items() if not (each.limited_by or each.saturated)
        ),
        baseline=baseline,
        power_std_db=math.hypot(*own_db),
        data_rate_ratio=(rates_bps[0] or 0) / rates_bps[1] if rates_bps[1] else None,
    )
