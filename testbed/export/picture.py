"""A result as a figure: the map with its detections and tracks, over the range profile."""

import textwrap
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from testbed.export.paths import file_format
from testbed.radar.map_reading import automatic_levels_db, cell_size, range_profile_db
from testbed.radar.result import Result
from testbed_base.atomic import replacing

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

PICTURE_FORMATS = ("png", "svg", "pdf")

_LEVEL_LABEL = "Level (dB from the strongest path)"
_MARK_COLOUR = "#FF5A4F"
# Fewer than the picture has pixels, so that drawing it never drops a one-cell peak.
_MOST_CELLS = 400
_MOST_WARNINGS = 3


def save_picture(result: Result, path: str | Path) -> None:
    """Write a PNG, SVG or PDF, by the name's ending."""
    kind = file_format(path, PICTURE_FORMATS)
    figure = draw(result)
    with replacing(path) as temporary, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # A file's name may be in any script.
        figure.savefig(temporary, format=kind, dpi=130)


def draw(result: Result) -> "Figure":
    from matplotlib.figure import Figure

    has_doppler = len(result.velocity_mps) > 1
    figure = Figure(figsize=(9, 7 if has_doppler else 4.5), layout="constrained")
    if has_doppler:
        map_axes, profile_axes = figure.subplots(2, sharex=True, height_ratios=(3, 1))
        _draw_map(figure, map_axes, result)
    else:
        profile_axes = figure.subplots()
    _draw_profile(profile_axes, result)
    profile_axes.set_ylabel("Level (dB)" if has_doppler else _LEVEL_LABEL)
    figure.suptitle(_title(result))
    if result.warnings:
        # Matplotlib's own wrapping would read a $ as mathematics, even with parse_math off.
        notes = (
            textwrap.fill(f"Warning: {text}", width=140, max_lines=3)
            for text in result.warnings[:_MOST_WARNINGS]
        )
        figure.supxlabel("\n".join(notes), fontsize=8, color="#A32015", parse_math=False)
    return figure


def _title(result: Result) -> str:
    settings = result.capture.settings
    waveform = f"{result.frame.settings.kind.upper()}, " if result.frame else ""
    return (
        f"{waveform}{settings.carrier_hz / 1e9:.6g} GHz, "
        f"{settings.sample_rate_hz / 1e6:.6g} MS/s, CPI {result.cpi}"
    )


def _draw_map(figure: "Figure", axes: "Axes", result: Result) -> None:
    low_db, high_db = automatic_levels_db(result)
    cell_m, cell_mps = cell_size(result)
    rows = _interesting_rows(result)
    velocity_mps = result.velocity_mps[rows]
    power_db, velocity_edges = _pooled(result.power_db[rows], velocity_mps, cell_mps)
    power_db, range_edges = _pooled(power_db.T, result.range_m, cell_m)
    image = axes.imshow(
        np.fmax(power_db.T, low_db),
        extent=(*range_edges, *velocity_edges),
        origin="lower",
        aspect="auto",
        interpolation="nearest",
        cmap="viridis",
        vmin=low_db,
        vmax=high_db,
    )
    axes.set_autoscale_on(False)
    figure.colorbar(image, ax=axes, label=_LEVEL_LABEL, pad=0.015)
    axes.set_ylabel("Velocity (m/s, positive towards the radar)")
    _mark(axes, [(path.range_m, path.velocity_mps or 0.0) for path in result.detections])
    for track in (track for track in result.tracks if not track.misses):
        axes.annotate(
            f"T{track.id}",
            (track.range_m, track.velocity_mps),
            xytext=(7, 6),
            textcoords="offset points",
            color="white",
            fontsize=8,
        )


def _interesting_rows(result: Result) -> slice:
    """A long CPI spans far more velocities than a picture can show: keep to the detections'."""
    n_rows = len(result.velocity_mps)
    if n_rows <= _MOST_CELLS or not result.detections:
        return slice(None)
    fastest_mps = max(abs(path.velocity_mps or 0.0) for path in result.detections)
    half = max(_MOST_CELLS // 8, int(1.5 * fastest_mps / cell_size(result)[1]))
    middle = int(np.abs(result.velocity_mps).argmin())
    return slice(max(0, middle - half), middle + half + 1)


def _pooled(
    power_db: np.ndarray, axis: np.ndarray, cell: float
) -> tuple[np.ndarray, tuple[float, float]]:
    """The strongest of each few rows, and the outer edges of those that result."""
    step = -(-len(axis) // _MOST_CELLS)
    pooled = np.maximum.reduceat(power_db, np.arange(0, len(axis), step))
    start = float(axis[0]) - cell / 2
    return pooled, (start, start + len(pooled) * step * cell)


def _draw_profile(axes: "Axes", result: Result) -> None:
    profile_db = range_profile_db(result)
    low_db, high_db = automatic_levels_db(result)
    axes.plot(result.range_m, profile_db, linewidth=1, label="Strongest cell")
    _mark(axes, [(path.range_m, path.level_db) for path in result.detections], label="Detection")
    if len(result.range_m) > 1:
        margin_m = cell_size(result)[0] / 2
        axes.set_xlim(result.range_m[0] - margin_m, result.range_m[-1] + margin_m)
    axes.set(xlabel="Range (m)", ylim=(low_db - 5, high_db + 8))
    axes.grid(alpha=0.3)
    axes.legend(loc="upper right", fontsize=8, ncols=2)


def _mark(axes: "Axes", places: list[tuple[float, float]], **style: Any) -> None:
    x, y = np.reshape(places, (-1, 2)).T
    axes.scatter(x, y, s=70, facecolors="none", edgecolors=_MARK_COLOUR, zorder=3, **style)
