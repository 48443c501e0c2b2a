"""How much of the receiver's converter the signal uses, and whether it clips."""

import math
import time

import pyqtgraph as pg

from gui import theme
from gui.widgets.controls import label, set_role, set_tip
from gui.widgets.panel import PlotPanel
from testbed.radar.result import Result

_FLOOR_DBFS = -70.0
_LOW_DBFS = -40.0
_HIGH_DBFS = -3.0
# One clipped CPI in thirty would otherwise be a flash that nobody sees.
_HOLD_S = 1.5


class LevelMeter(PlotPanel):
    def __init__(self) -> None:
        super().__init__("Converter level", "Largest I or Q value (dBFS)", "", "")
        self.plot.hideAxis("left")
        self.plot.layout.setContentsMargins(14, 2, 14, 3)
        self.box.setMouseEnabled(x=False, y=False)
        self.canvas.setFixedHeight(62)
        self.lamp = label("Not clipping", "lamp-off")
        set_tip(self.lamp, "Lights when the converter clips: lower the receive gain")
        self.header.addWidget(self.lamp)
        scale = pg.BarGraphItem(x0=[_FLOOR_DBFS], x1=[0], y0=0, y1=1, pen=None, brush=theme.CONTROL)
        self.bar = pg.BarGraphItem(x0=[_FLOOR_DBFS], x1=[_FLOOR_DBFS], y0=0, y1=1, pen=None)
        self.plot.addItem(scale)
        self.plot.addItem(self.bar)
        self.set_extent((_FLOOR_DBFS, 0.5), (0, 1))
        self._lit_until_s = -math.inf

    def add(self, result: Result) -> None:
        if result.clipped:
            self._lit_until_s = time.monotonic() + _HOLD_S

    def show_level(self, result: Result | None) -> None:
        peak_dbfs = result.peak_dbfs if result else -math.inf
        lit = result is not None and (result.clipped or time.monotonic() < self._lit_until_s)
        if lit:
            colour, advice = theme.DANGER, "; lower the receive gain"
        elif peak_dbfs < _LOW_DBFS:
            colour, advice = theme.WARNING, "; there is room for more receive gain"
        else:
            colour, advice = theme.WARNING if peak_dbfs > _HIGH_DBFS else theme.GOOD, ""
        self.lamp.setText("CLIPPING" if lit else "Not clipping")
        set_role(self.lamp, "lamp-on" if lit else "lamp-off")
        self.bar.setOpts(x1=[peak_dbfs if peak_dbfs > _FLOOR_DBFS else _FLOOR_DBFS], brush=colour)
        self.readout.setText(f"{peak_dbfs:z.1f} dBFS{advice}" if result else "")
