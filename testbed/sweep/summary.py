"""What a sweep's points amount to: the amplifier's figures, and each waveform's best output."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from calibration.amplifier.curves import Compression, compression
from testbed.sweep.record import Point, Record
from testbed.waveform.settings import WaveformKind

_NOISY_ACLR_DB = 1.0
_BASELINE: WaveformKind = "cp-ofdm"
_CONSTANT_ENVELOPES: tuple[WaveformKind, ...] = ("fm-ofdm", "ce-ofdm")


@dataclass(frozen=True)
class Figures:
    """The amplifier itself, from a constant envelope. None is what the sweep did not reach.

    Attributes:
        op1db: In the summary's `unit`, as are `psat` and `highest_output`.
    """

    waveform: WaveformKind
    gain_db: float | None
    ip1db_dbm: float | None
    op1db: float | None
    psat: float | None
    highest_output: float
    deepest_compression_db: float
    started_linear: bool


@dataclass(frozen=True)
class Operating:
    """A waveform's highest output within limits, interpolated between the points either side.

    Attributes:
        output_back_off_db: Below Psat. `input_back_off_db` is below Psat less the linear gain.
        limited_by: "ACLR", "EVM", or None if the last drive was still within both.
    """

    output: float
    output_back_off_db: float | None
    input_back_off_db: float | None
    aclr_db: float | None
    evm_percent: float | None
    drain_efficiency_percent: float | None
    pae_percent: float | None
    limited_by: str | None


@dataclass(frozen=True)
class Advantage:
    """A constant envelope against CP-OFDM, both within the same limits.

    Attributes:
        min_aclr_db: The user's limit or, if `relaxed`, what the constant envelope does reach.
        range_factor: The fourth root of the power ratio, by the radar equation.
    """

    waveform: WaveformKind
    min_aclr_db: float
    relaxed: bool
    output: float
    baseline_output: float
    power_db: float
    range_factor: float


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


def summarise(record: Record) -> Summary:
    unit = "dBFS" if any(point.output_dbm is None for point in record.points) else "dBm"
    swept = {kind: points for kind in record.signals if (points := record.points_of(kind))}
    reference = next((swept[kind] for kind in _CONSTANT_ENVELOPES if kind in swept), None)
    curve = compression_of(reference) if reference else None
    figures = _figures(reference, curve) if reference and curve else None

    def best_within(kind: WaveformKind, min_aclr_db: float) -> Operating | None:
        return _operating(swept.get(kind, ()), min_aclr_db, record.max_evm_percent, curve)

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
            advantages.append(
                Advantage(
                    kind,
                    limit_db,
                    relaxed,
                    ours.output,
                    theirs.output,
                    more_db,
                    10 ** (more_db / 40),
                )
            )
    headline = [
        *(_verdict(kind, best[kind], record, unit) for kind in swept),
        *(_comparison(advantage, unit, _limits(record)) for advantage in advantages),
        *([_amplifier_line(figures, unit)] if figures else []),
    ]
    notes = _notes(record, figures, best)
    limits = record.min_aclr_db, record.max_evm_percent
    return Summary(unit, *limits, figures, best, advantages, headline, notes)


def compression_of(points: Sequence[Point]) -> Compression:
    """Against the input in dBm if every point has it, since that corrects the gain steps."""
    return compression(drives_db(points), [point.output_db for point in points])


def drives_db(points: Sequence[Point]) -> list[float]:
    measured = [point.input_dbm for point in points if point.input_dbm is not None]
    return measured if len(measured) == len(points) else [point.drive_db for point in points]


def _figures(points: Sequence[Point], curve: Compression) -> Figures:
    input_known = all(point.input_dbm is not None for point in points)
    return Figures(
        waveform=points[0].waveform,
        gain_db=curve.gain_db if all(point.gain_db is not None for point in points) else None,
        ip1db_dbm=curve.p1db_input if input_known else None,
        op1db=curve.p1db_output,
        psat=curve.saturated_output,
        highest_output=max(point.output_db for point in points),
        deepest_compression_db=curve.deepest_db,
        started_linear=curve.started_linear,
    )


def _operating(
    points: Sequence[Point], min_aclr_db: float, max_evm_percent: float, curve: Compression | None
) -> Operating | None:
    def margins_db(point: Point) -> dict[str, float]:
        margins = {}
        if point.aclr_db is not None:
            margins["ACLR"] = point.aclr_db - min_aclr_db
        if point.evm_percent is not None:
            margins["EVM"] = 20 * math.log10(max_evm_percent / max(point.evm_percent, 1e-9))
        return margins

    passing = [
        i for i, point in enumerate(points) if min(margins_db(point).values(), default=0) >= 0
    ]
    if not passing:
        return None
    # On a plateau the readings differ only by noise, which must not pick the operating point.
    highest = max(points[i].output_db for i in passing)
    index = max(i for i in passing if points[i].output_db >= highest - 0.05)
    inside, outside = points[index], points[min(index + 1, len(points) - 1)]
    before, after = margins_db(inside), margins_db(outside)
    crossings = {
        name: margin / (margin - after[name]) for name, margin in before.items() if after[name] < 0
    }
    limited_by = min(crossings, key=crossings.__getitem__, default=None)
    share = crossings[limited_by] if limited_by and outside.output_db > inside.output_db else 0.0

    def between(field: str) -> float | None:
        low, high = getattr(inside, field), getattr(outside, field)
        if low is None or high is None:
            return low
        if field == "evm_percent" and low > 0:  # In decibels, as its margin is.
            return low * (high / low) ** share
        return low + share * (high - low)

    output = inside.output_db + share * (outside.output_db - inside.output_db)
    output_back_off_db = input_back_off_db = None
    if curve and curve.saturated_output is not None:
        output_back_off_db = curve.saturated_output - output
        drives = drives_db(points)
        drive_db = drives[index] + share * (outside.drive_db - inside.drive_db)
        linear_output = drive_db + compression_of(points).gain_db
        input_back_off_db = curve.saturated_output - linear_output
    return Operating(
        output,
        output_back_off_db,
        input_back_off_db,
        between("aclr_db"),
        between("evm_percent"),
        between("drain_efficiency_percent"),
        between("pae_percent"),
        limited_by,
    )


def _verdict(kind: WaveformKind, best: Operating | None, record: Record, unit: str) -> str:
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
    return f"{text}, and was still within {_limits(record)} at its highest drive."


def _limits(record: Record) -> str:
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


def _comparison(advantage: Advantage, unit: str, limits: str) -> str:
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
        "detection range, where noise sets it."
    )


def _amplifier_line(figures: Figures, unit: str) -> str:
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


def _notes(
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
