"""A sweep's findings as sentences."""

import math
from collections.abc import Sequence

from testbed.routines.sweep.operating import Advantage, Figures, Operating
from testbed.routines.sweep.record import Point, Record
from testbed.waveform.settings import WaveformKind

_NOISY_ACLR_DB = 1.0


def verdict(kind: WaveformKind, best: Operating | None, record: Record, unit: str) -> str:
    points = record.points_of(kind)
    if best is None:
        last = points[-1]
        gives = _output(last.output_db, last.drain_efficiency_percent, unit)
        missed = _missed(points, record)
        return f"{kind.upper()} never meets {missed}. At its highest drive it gives {gives}."
    text = f"{kind.upper()} reaches {_output(best.output, best.drain_efficiency_percent, unit)}"
    if best.output_back_off_db is not None:
        text += f", {max(best.output_back_off_db, 0):.1f} dB below saturation"
    if best.limited_by:
        return f"{text}, where the {best.limited_by} limit stops it."
    return f"{text}, and was still within {limits_checked(record)} at its highest drive."


def limits_checked(record: Record) -> str:
    has_aclr = any(point.aclr_db is not None for point in record.points)
    return "the limits" if has_aclr else "the EVM limit (ACLR was not measured)"


def _output(level: float, efficiency_percent: float | None, unit: str) -> str:
    text = f"{level:.1f} {unit}"
    if efficiency_percent is None:
        return text
    return f"{text} at {efficiency_percent:.1f} % drain efficiency"


def _missed(points: Sequence[Point], record: Record) -> str:
    aclr_db = max((p.aclr_db for p in points if p.aclr_db is not None), default=math.inf)
    evm_percent = min((p.evm_percent for p in points if p.evm_percent is not None), default=0)
    missed = []
    if aclr_db < record.min_aclr_db:
        missed.append(f"the ACLR limit of {record.min_aclr_db:g} dB (its best is {aclr_db:.1f} dB)")
    if evm_percent > record.max_evm_percent:
        missed.append(
            f"the EVM limit of {record.max_evm_percent:g} % (its best is {evm_percent:.1f} %)"
        )
    return " or ".join(missed) or "the ACLR and EVM limits at the same drive"


def comparison(advantage: Advantage, unit: str, limits: str) -> str:
    name = advantage.waveform.upper()
    opening = (
        f"With the ACLR limit eased to the {advantage.min_aclr_db:g} dB that {name} does reach, it"
        if advantage.relaxed
        else f"Within {limits}, {name}"
    )
    return (
        f"{opening} gives {abs(advantage.power_db):.1f} dB "
        f"{'more' if advantage.power_db >= 0 else 'less'} than CP-OFDM ({advantage.output:.1f} "
        f"against {advantage.baseline_output:.1f} {unit}): {advantage.range_factor:.2f} times the "
        f"detection range, where noise sets it.{_caveat(advantage)}"
    )


def _caveat(advantage: Advantage) -> str:
    if not advantage.cut_short:
        return ""
    names = " and ".join(kind.upper() for kind in advantage.cut_short)
    ours = advantage.waveform in advantage.cut_short
    leaning = (
        "lower" if not ours else "higher" if len(advantage.cut_short) == 1 else "higher or lower"
    )
    return (
        f" But the sweep of {names} ended with output still to give, so the amplifier's own "
        f"figure may be {leaning}."
    )


def amplifier_line(figures: Figures, unit: str) -> str:
    parts = [] if figures.gain_db is None else [f"gain {figures.gain_db:.2f} dB"]
    parts.append(
        f"P1dB not reached (the gain fell by {figures.deepest_compression_db:.1f} dB)"
        if figures.op1db is None
        else f"output P1dB {figures.op1db:.2f} {unit}"
    )
    parts.append(
        f"Psat not reached (the highest output was {figures.highest_output:.2f} {unit})"
        if figures.psat is None
        else f"Psat {figures.psat:.2f} {unit}"
    )
    return f"The amplifier: {', '.join(parts)}."


def notes_on(
    record: Record, figures: Figures | None, best: dict[WaveformKind, Operating | None]
) -> list[str]:
    notes = ["The bench was simulated."] if record.method.simulated else []
    notes += record.method.gaps
    notes += [f"{text[0].upper()}{text[1:]}." for text in record.warnings]
    if figures is None:
        notes.append("P1dB, Psat and back-off need a sweep of FM-OFDM or CE-OFDM.")
    elif not figures.started_linear:
        notes.append(
            "The gain was not flat at the first drives, so P1dB is in doubt: lower "
            "sweep.start_tx_gain_db or, if they were in the noise, raise it."
        )
    if any((point.drain_efficiency_percent or 0) > 100 for point in record.points):
        notes.append("An efficiency is over 100 %, so a loss is overstated: check each loss_db.")
    too_wide, noisy = [], []
    for kind in best:
        aclrs_db = [p.aclr_db for p in record.points_of(kind) if p.aclr_db is not None]
        if aclrs_db and max(aclrs_db) > aclrs_db[0] + _NOISY_ACLR_DB:
            noisy.append(kind.upper())
        elif aclrs_db and max(aclrs_db) < record.min_aclr_db:
            too_wide.append(kind.upper())
    if too_wide:
        notes.append(
            f"The ACLR of {' and '.join(too_wide)} is short of the limit even at the lowest drive: "
            "the signal is too wide for the channel, whatever the amplifier does. Lower "
            "waveform.bandwidth_hz, and keep the channel with sweep.channel_bandwidth_hz."
        )
    if noisy:
        notes.append(
            f"The ACLR of {' and '.join(noisy)} improves with drive at first, so the receiver's "
            "noise lowers it at low output. If that reaches the limit, use less attenuation."
        )
    for kind in best:
        end = record.ends.get(kind)
        notes.append(f"{kind.upper()} " + (f"stopped: {end}." if end else "was interrupted."))
    return notes
