"""Figures as plain data, and how they are saved."""

import csv
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from testbed_base.atomic import replacing

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Style = Literal[
    "simulated", "theory", "guide", "faint", "trace", "joined", "hollow", "marked", "ringed"
]

# Okabe and Ito's palette, which colour-blind readers can tell apart.
_COLOURS = ["#0072B2", "#009E73", "#D55E00", "#CC79A7", "#E69F00", "#444444"]
GREY = 5
# And more, from Tol's palettes, for a plot with many curves.
_COLOURS += ["#882255", "#56B4E9", "#332288", "#999933", "#AA4499", "#117733"]
SERIES = [index for index in range(len(_COLOURS)) if index != GREY]
_MARKERS = "os^Dv+P<>Xph"
_STYLES: dict[Style, dict[str, Any]] = {
    "simulated": {"linestyle": "none"},
    "joined": {"linewidth": 0.8},
    "hollow": {"linewidth": 0.8, "linestyle": ":", "markerfacecolor": "none"},
    "theory": {"marker": "", "linewidth": 1.1},
    "trace": {"marker": "", "linewidth": 1.1},
    "guide": {"marker": "", "linewidth": 0.9, "linestyle": "--"},
    "faint": {"marker": "", "linewidth": 0.7, "linestyle": ":"},
    "marked": {"linestyle": "none", "markersize": 8, "alpha": 0.85},
    "ringed": {"linestyle": "none", "markersize": 9, "marker": "o", "markerfacecolor": "none"},
}


@dataclass(frozen=True, eq=False)
class Curve:
    """`x` and `y` broadcast. A curve that is not `in_legend` still has its label in the CSV."""

    label: str
    x: ArrayLike
    y: ArrayLike
    style: Style
    colour: int = 0
    in_legend: bool = True


@dataclass(frozen=True, eq=False)
class Image:
    """`values` has shape (len(y), len(x))."""

    label: str
    x: np.ndarray
    y: np.ndarray
    values: np.ndarray
    limits: tuple[float, float]


@dataclass(frozen=True, eq=False)
class Subplot:
    title: str
    x_label: str
    y_label: str
    curves: Sequence[Curve] = ()
    log: Literal["", "x", "y", "xy"] = ""
    y_limits: tuple[float, float] | None = None
    image: Image | None = None


@dataclass(frozen=True, eq=False)
class Figure:
    name: str
    panels: Sequence[Subplot]


def save_figure(figure: Figure, folder: Path) -> None:
    """Write NAME.png, NAME.pdf and the numbers as NAME.csv."""
    import matplotlib.figure

    count = len(figure.panels)
    width = 2 + 4.4 * count
    canvas = matplotlib.figure.Figure(figsize=(width, 4.4))
    # Fixed margins: a layout engine would double the time that a quick run spends drawing.
    canvas.subplots_adjust(0.85 / width, 0.12, 1 - 0.25 / width, 0.92, wspace=0.24)
    for panel, axes in zip(figure.panels, canvas.subplots(1, count, squeeze=False)[0], strict=True):
        _draw(panel, axes)
    with replacing(folder / f"{figure.name}.png", make_folders=True) as path:
        canvas.savefig(path, dpi=110)
    with replacing(folder / f"{figure.name}.pdf") as path:
        canvas.savefig(path, metadata={"CreationDate": None})
    _save_numbers(figure, folder / f"{figure.name}.csv")


def _draw(panel: Subplot, axes: "Axes") -> None:
    axes.set(title=panel.title, xlabel=panel.x_label, ylabel=panel.y_label)
    if image := panel.image:
        low, high = image.limits
        mesh = axes.pcolormesh(image.x, image.y, image.values, vmin=low, vmax=high, rasterized=True)
        axes.figure.colorbar(mesh, ax=axes).ax.set_title(image.label, fontsize=9)
        return
    for curve in panel.curves:
        look: dict[str, Any] = {"color": _COLOURS[curve.colour], "marker": _MARKERS[curve.colour]}
        look["markersize"] = 4
        label = curve.label if curve.in_legend else None
        axes.plot(
            *np.broadcast_arrays(curve.x, curve.y),
            label=label,
            **look | _STYLES[curve.style],
        )
    if "x" in panel.log:
        axes.set_xscale("log")
    if "y" in panel.log:
        axes.set_yscale("log", nonpositive="mask")
    axes.minorticks_off()
    axes.set_ylim(panel.y_limits)
    axes.grid(alpha=0.3)
    axes.legend(fontsize=8)


def _save_numbers(figure: Figure, target: Path) -> None:
    with replacing(target) as path, path.open("w", newline="", encoding="utf-8") as file:
        table = csv.writer(file)
        table.writerow(["panel", "curve", "x_label", "y_label", "x", "y", "value"])
        for panel in figure.panels:
            series = [(curve.label, [curve.x, curve.y]) for curve in panel.curves]
            if image := panel.image:
                series.append((image.label, [image.x, image.y[:, None], image.values]))
            for label, columns in series:
                for point in np.broadcast(*columns):
                    numbers = [f"{number:.6g}" for number in point] + [""] * (3 - len(columns))
                    table.writerow([panel.title, label, panel.x_label, panel.y_label, *numbers])
