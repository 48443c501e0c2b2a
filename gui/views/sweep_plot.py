"""One figure of an amplifier sweep against another, a curve for each waveform."""

import math
from collections.abc import Sequence

import pyqtgraph as pg
from PyQt5.QtCore import Qt

from gui import theme
from gui.widgets.panel import PlotPanel, padded

# FM-OFDM and CE-OFDM often lie on top of each other, so their marks differ in shape too.
_SYMBOLS = ("o", "x", "t1", "s", "d", "+", "star")


class SweepPlot(PlotPanel):
    def __init__(self, title: str, y_label: str, legend_at: tuple[int, int]) -> None:
        super().__init__(title, "", y_label, "")
        self.add_grid()
        self.set_extent((0, 30), (0, 10))
        self.add_legend(legend_at)
        self.limit = pg.InfiniteLine(
            angle=0, pen=pg.mkPen(theme.DANGER, style=Qt.PenStyle.DashLine)
        )
        self.limit.hide()
        self.plot.addItem(self.limit)
        self.curves: dict[str, pg.PlotDataItem] = {}

    def _keep_curves(self, names: list[str]) -> None:
        if names == list(self.curves):
            return
        for curve in self.curves.values():
            self.plot.removeItem(curve)
        self.curves = {}
        for index, name in enumerate(names):
            colour = theme.SERIES[index % len(theme.SERIES)]
            marks = {"symbol": _SYMBOLS[index % len(_SYMBOLS)], "symbolSize": 7}
            self.curves[name] = self.plot.plot(
                name=name.upper(), pen=colour, symbolPen=None, symbolBrush=colour, **marks
            )

    def show_points(
        self, points: Sequence[tuple[str, float, float | None]], unit: str, limit: float | None
    ) -> None:
        """Each point is (waveform, x, y). One that was not measured is left out."""
        self.plot.setLabel("bottom", f"Mean output power ({unit})")
        known = [(kind, x, y) for kind, x, y in points if y is not None and math.isfinite(x + y)]
        self._keep_curves(list(dict.fromkeys(name for name, _, _ in points)))
        for kind, curve in self.curves.items():
            own = [point for point in known if point[0] == kind]
            curve.setData([x for _, x, _ in own], [y for _, _, y in own])
        self.limit.setVisible(bool(known) and limit is not None)
        self.limit.setValue(limit or 0)
        self.readout.setText("" if limit is None else "dashed: the limit")
        if known:
            heights = [y for _, _, y in known] + ([] if limit is None else [limit])
            self.set_extent(padded([x for _, x, _ in known]), padded(heights))
            self.show_hint("")
        elif points:
            self.show_hint("This bench has no instrument that measures this.")
        else:
            self.show_hint("Points appear here as a sweep runs.")
