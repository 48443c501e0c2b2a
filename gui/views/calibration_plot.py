"""One curve of a calibration."""

from collections.abc import Sequence

import numpy as np

from gui import theme
from gui.widgets.panel import PlotPanel, padded

HINT = "Readings appear here as the calibration runs."
_MOST_MARKED = 60


class CalibrationPlot(PlotPanel):
    def __init__(self, title: str) -> None:
        super().__init__(title, "", "", HINT)
        self.add_grid()
        self.plot.getAxis("left").setWidth(64)
        self.curve = self.plot.plot(
            pen=theme.ACCENT, symbolSize=6, symbolPen=None, symbolBrush=theme.ACCENT
        )

    def show_curve(self, x: Sequence[float], y: Sequence[float]) -> None:
        finite = np.isfinite(y)
        across, up = np.array(x)[finite], np.array(y)[finite]
        self.show_hint("" if len(up) else HINT)
        self.curve.setData(across, up, symbol="o" if len(up) <= _MOST_MARKED else None)
        if len(up):
            self.set_extent(padded(list(across), 1e-3 if len(up) > 1 else 1), padded(list(up), 0.2))
