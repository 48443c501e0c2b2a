"""Finds I and Q among a table's columns, by their headings and by their values."""

import numpy as np

from testbed.files import names
from testbed.files.columns import Column
from testbed.files.likeness import REMEDY, check_likeness, is_ramp
from testbed.files.polar import to_i_and_q
from testbed.files.request import Request
from testbed_base.textfile import excerpt
from testbed_base.warning import Code


def i_and_q(columns: list[Column], request: Request) -> np.ndarray:
    """Shape (rows, 2)."""
    if names.is_frequency(columns[0].heading) and _is_axis(columns[0]):
        raise request.error(
            f"is a table against frequency ({excerpt(columns[0].name)}), not I and Q against "
            "time; export a capture"
        )
    chosen = _named(columns, request) if request.variable else _found(columns, request)
    if len(chosen) == 1:
        return np.column_stack([chosen[0].values.real, chosen[0].values.imag])
    if polar := _polar_pair(chosen):
        return _converted(*polar, request)
    first, second = (column.values.real for column in chosen)
    others = [column.name for column in chosen if names.is_other_quantity(column.heading)]
    if len(others) == 2 and not request.variable:
        raise _not_i_and_q(chosen, request)
    check_likeness(first, second, request, excerpt(others[0]) if others else None)
    return np.column_stack([first, second])


def check_finite(values: np.ndarray, request: Request) -> np.ndarray:
    if bad := np.flatnonzero(~np.isfinite(values).all(axis=1)).tolist():
        request.warn(
            Code.NOT_FINITE,
            f"{len(bad):,} of its samples are NaN or infinite, first sample {bad[0]:,}",
        )
    return values


def _named(columns: list[Column], request: Request) -> list[Column]:
    by_name = {column.name.casefold(): column for column in columns}
    by_name |= {str(column.place + 1): column for column in columns}
    wanted = [name.strip().casefold() for name in str(request.variable).split(",")]
    chosen = [by_name[name] for name in wanted if name in by_name]
    if len(chosen) == len(wanted) and [c.is_complex for c in chosen] in ([True], [False, False]):
        return chosen
    raise _choice_needed(columns, request)


def _found(columns: list[Column], request: Request) -> list[Column]:
    # An unwrapped angle may rise as steadily as a time.
    axes = [each for each in columns if _is_axis(each) and not names.is_angle(each.heading)]
    signals = [column for column in columns if column not in axes]
    pairs = names.iq_pairs([column.name for column in signals])
    if not pairs:  # A ramp that is named I is a signal after all.
        pairs = names.iq_pairs([column.name for column in columns])
        signals = columns if pairs else signals
    for axis in axes:
        _check_steps(axis, request)
    if channels := [[column] for column in signals if column.is_complex]:
        return channels[request.channel_of(len(channels))]
    if len(pairs) == 1 or (pairs and request.channel is not None):
        return [signals[at] for at in pairs[request.channel_of(len(pairs))]]
    if len(signals) < 2:
        raise request.error("has only one column of samples; give both I and Q")
    if len(signals) > 2:
        raise _choice_needed(columns, request)
    request.channel_of(1)
    return signals


def _is_axis(column: Column) -> bool:
    """Whether a column is an index, a time or a frequency."""
    with np.errstate(all="ignore"):
        steps = np.diff(column.values.real)
    if column.is_complex or len(steps) < 2 or not steps.any():
        return False
    if (steps >= 0).all():
        return len(steps) >= 16 or not np.median(steps) or is_ramp(column.values.real)
    return names.is_frequency(column.heading) and is_ramp(column.values.real)


def _check_steps(axis: Column, request: Request) -> None:
    """An axis shows where rows are missing."""
    if not is_ramp(axis.values.real):
        return
    with np.errstate(all="ignore"):
        steps = np.diff(axis.values.real)
        odd = np.flatnonzero(np.abs(steps / np.median(steps) - 1) > 0.75)
    if odd.size:
        request.warn(
            Code.FILE_DAMAGED,
            f"column {axis.place + 1} does not step evenly after row {odd[0] + 1:,}: "
            "samples are missing or repeated there",
        )


def _polar_pair(chosen: list[Column]) -> tuple[Column, Column] | None:
    for magnitude, angle in (chosen, chosen[::-1]):
        if names.is_magnitude(magnitude.heading) and names.is_angle(angle.heading):
            return magnitude, angle
    return None


def _converted(magnitude: Column, angle: Column, request: Request) -> np.ndarray:
    """Only where the headings give the units: degrees and radians cannot always be told apart."""
    radians_per_unit, is_db = names.radians_per_unit(angle.heading), names.is_db(magnitude.heading)
    levels = magnitude.values.real
    if radians_per_unit is None or (not is_db and (levels < 0).any()):
        raise _not_i_and_q([magnitude, angle], request)
    with np.errstate(all="ignore"):
        linear = 10 ** (levels / 20) if is_db else levels
        return to_i_and_q(np.column_stack([linear, angle.values.real * radians_per_unit]))


def _not_i_and_q(columns: list[Column], request: Request) -> Exception:
    listed = " and ".join(excerpt(column.name) for column in columns)
    return request.error(f"its columns {listed} are not I and Q; {REMEDY}")


def _choice_needed(columns: list[Column], request: Request) -> Exception:
    listed = ", ".join(f"{each.place + 1} {each.name}".strip() for each in columns)
    return request.error(
        f"it is not clear which of its columns ({excerpt(listed, 200)}) are I and Q; "
        f"name or number them, as in {request.flag('variable')} 2,3"
    )
