"""The amplifier's own figures, and a waveform's highest output within limits."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from calibration.amplifier.curves import Compression, compression
from testbed.routines.sweep.record import Point


@dataclass(frozen=True)
class Figures:
    """The amplifier itself, from a constant envelope. None is what the sweep did not reach.

    Attributes:
        op1db: In the summary's `unit`, as are `psat` and `highest_output`.
    """

    waveform: str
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
        limited_by: "ACLR", "EVM", "mask", or None if the last drive was still within them.
        saturated: Whether more drive would have given no more output.
        output_std_db: The standard uncertainty of `output`, whose parts are in `uncertainty`.
        data_rate_bps: None in a sweep of version 1, as are `rms_bandwidth_hz` and the floor.
        detection_range_m: Of the report's reference target. None unless the output is in dBm.
    """

    output: float
    output_back_off_db: float | None
    input_back_off_db: float | None
    aclr_db: float | None
    evm_percent: float | None
    drain_efficiency_percent: float | None
    pae_percent: float | None
    limited_by: str | None
    saturated: bool = False
    output_std_db: float | None = None
    uncertainty: dict[str, float | None] | None = None
    data_rate_bps: float | None = None
    b99_hz: float | None = None
    rms_bandwidth_hz: float | None = None
    range_resolution_m: float | None = None
    sidelobe_floor_db: float | None = None
    detection_range_m: float | None = None


@dataclass(frozen=True)
class Advantage:
    """A constant envelope against a baseline, both within the same limits.

    Attributes:
        min_aclr_db: The user's limit or, if `relaxed`, what the constant envelope does reach.
        range_factor: The fourth root of the power ratio, by the radar equation.
        cut_short: Those of the two whose sweep ended before a limit or saturation did, so that
            the difference is not yet the amplifier's.
        data_rate_ratio: Its own over the baseline's.
    """

    waveform: str
    min_aclr_db: float
    relaxed: bool
    output: float
    baseline_output: float
    power_db: float
    range_factor: float
    cut_short: tuple[str, ...]
    baseline: str
    power_std_db: float
    data_rate_ratio: float | None


def compression_of(points: Sequence[Point]) -> Compression:
    """Against the input in dBm if every point has it, since that corrects the gain steps."""
    return compression(drives_db(points), [point.output_db for point in points])


def drives_db(points: Sequence[Point]) -> list[float]:
    measured = [point.input_dbm for point in points if point.input_dbm is not None]
    return measured if len(measured) == len(points) else [point.drive_db for point in points]


def amplifier_figures(points: Sequence[Point], curve: Compression) -> Figures:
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


def margins_db(point: Point, min_aclr_db: float, max_evm_percent: float) -> dict[str, float]:
    """By each limit that was measured; negative where it is broken."""
    margins = {}
    if point.aclr_db is not None:
        margins["ACLR"] = point.aclr_db - min_aclr_db
    if point.evm_percent is not None:
        margins["EVM"] = 20 * math.log10(max_evm_percent / max(point.evm_percent, 1e-9))
    if point.mask_margin_db is not None:
        margins["mask"] = point.mask_margin_db
    return margins


def last_within(points: Sequence[Point], min_aclr_db: float, max_evm_percent: float) -> int | None:
    """Which point has the highest output within the limits."""
    passing = [
        i
        for i, point in enumerate(points)
        if min(margins_db(point, min_aclr_db, max_evm_percent).values(), default=0) >= 0
    ]
    # On a plateau the readings differ only by noise, which must not pick the operating point.
    highest = max((points[i].output_db for i in passing), default=0)
    return max((i for i in passing if points[i].output_db >= highest - 0.05), default=None)


def operating_point(
    points: Sequence[Point], min_aclr_db: float, max_evm_percent: float, curve: Compression | None
) -> Operating | None:
    if (index := last_within(points, min_aclr_db, max_evm_percent)) is None:
        return None
    inside, outside = points[index], points[min(index + 1, len(points) - 1)]
    before, after = (margins_db(p, min_aclr_db, max_evm_percent) for p in (inside, outside))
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
        not limited_by and compression_of(points).saturated_output is not None,
    )
