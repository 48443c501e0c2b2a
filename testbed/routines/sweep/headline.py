"""A sweep's findings as sentences."""

import math
from collections.abc import Sequence

from testbed.routines.sweep.operating import Advantage, Figures, Operating
from testbed.routines.sweep.record import Record


def verdict(kind: str, best: Operating | None, record: Record, unit: str) -> str:
    points = record.points_of(kind)
    if best is None:
        last = points[-1]
        gives = _output(last.output_db, last.drain_efficiency_percent, unit)
        missed = missed_limits(kind, record)
        return f"{kind.upper()} never meets {missed}. At its highest drive it gives {gives}."
    text = f"{kind.upper()} reaches {_output(best.output, best.drain_efficiency_percent, unit)}"
    if best.output_back_off_db is not None and not best.saturated:
        text += f", {max(best.output_back_off_db, 0):.1f} dB below saturation"
    if best.saturated:
        return f"{text}, and is still within {limits_checked(record)} when saturated."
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


def missed_limits(name: str, record: Record) -> str:
    points = record.points_of(name)
    aclr_db = max((p.aclr_db for p in points if p.aclr_db is not None), default=math.inf)
    evm_percent = min((p.evm_percent for p in points if p.evm_percent is not None), default=0)
    missed = []
    if aclr_db < record.min_aclr_db:
        missed.append(f"the ACLR limit of {record.min_aclr_db:g} dB (its best is {aclr_db:.1f} dB)")
    if evm_percent > record.max_evm_percent:
        missed.append(
            f"the EVM limit of {record.max_evm_percent:g} % (its best is {evm_percent:.1f} %)"
        )
    mask_db = max((p.mask_margin_db for p in points if p.mask_margin_db is not None), default=0)
    if mask_db < 0:
        missed.append(f"the mask (by {-mask_db:.1f} dB at best)")
    return " or ".join(missed) or "all the limits at the same drive"


def comparison(advantage: Advantage, unit: str, limits: str) -> str:
    name = advantage.waveform.upper()
    opening = (
        f"With the ACLR limit eased to the {advantage.min_aclr_db:g} dB that {name} does reach, it"
        if advantage.relaxed
        else f"Within {limits}, {name}"
    )
    return (
        f"{opening} gives {abs(advantage.power_db):.1f} dB "
        f"{'more' if advantage.power_db >= 0 else 'less'} than {advantage.baseline.upper()} "
        f"({advantage.output:.1f} against {advantage.baseline_output:.1f} {unit}): "
        f"{advantage.range_factor:.2f} times the detection range, where noise sets it."
        + _caveat(advantage)
    )


def conclusions(advantages: Sequence[Advantage], record: Record) -> list[str]:
    """What each constant envelope gains and costs, against each baseline, in one sentence."""
    sentences = []
    for name in dict.fromkeys(each.waveform for each in advantages):
        own = [each for each in advantages if each.waveform == name]
        gains = " and ".join(
            f"{abs(each.power_db):.1f} ± {max(each.power_std_db, 0.1):.1f} dB "
            f"{'more' if each.power_db >= 0 else 'less'} than {each.baseline.upper()}"
            for each in own
        )
        shares = [f"{100 * each.data_rate_ratio:.1f} %" for each in own if each.data_rate_ratio]
        cost = f"at {' and '.join(dict.fromkeys(shares))} of the data rate" if shares else ""
        cost = cost if record.signals[name].data_rate_bps else "with no data"
        sentences.append(
            f"Within {limits_checked(record)}, {name.upper()} gives {gains}"
            + f", {cost}" * bool(cost)
            + f", and with a B99 of {record.signals[name].b99_hz / 1e6:.3g} MHz."
            + "".join(dict.fromkeys(map(_caveat, own)))
        )
    return sentences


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
