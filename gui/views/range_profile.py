"""The strongest level at each range."""

import numpy as np
import pyqtgraph as pg
from PyQt5.QtCore import Qt

from gui import theme
from gui.widgets.image import edges
from gui.widgets.panel import PlotPanel
from testbed.radar.map_reading import range_profile_db
from testbed.radar.result import Result

HINT = "The strongest echo at each range."


class RangeProfile(PlotPanel):
    def __init__(self) -> None:
        super().__init__("Range profile", "Range (m)", "Level (dB)", HINT)
        self.add_grid()
        self.noise = self.add_curve(theme.MUTED, style=Qt.PenStyle.DashLine)
        self.curve = self.add_curve(theme.ACCENT)
        self.peaks = self.add_marks(size=7, pen=pg.mkPen("white"), brush=None)
        self.set_extent((0, 80), (-80, 5))

    def show_result(self, result: Result, levels_db: tuple[float, float]) -> None:
        self.show_hint("")
        span_m = edges(result.range_m)
        self.set_extent(span_m, (levels_db[0] - 5, levels_db[1] + 8))
        self.curve.setData(result.range_m, range_profile_db(result), connect="finite")
        self.noise.setData(np.array(span_m), np.full(2, result.noise_db), connect="finite")
        self.peaks.setData(
            [d.range_m for d in result.detections], [d.level_db for d in result.detections]
        )
        self.readout.setText(f"noise floor {result.noise_db:.0f} dB")

    def clear(self) -> None:
        for item in (self.curve, self.noise, self.peaks):
            item.setData([], [])
        self.readout.setText("")
        self.show_hint(HINT)
