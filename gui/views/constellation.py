"""The data that the frames carry, as received over the strongest path."""

import math

import numpy as np
import pyqtgraph as pg

from gui import theme
from gui.models.signal import Signals
from gui.widgets.panel import PlotPanel

HINT = "The data that the frames carry."
_MAX_POINTS = 1200


class Constellation(PlotPanel):
    def __init__(self) -> None:
        super().__init__("Link", "In phase", "Quadrature", HINT)
        self.add_grid()
        self.box.setAspectLocked(True)
        self.add_legend(offset=(-4, 1), columns=2)
        self.ideal = self.add_marks("sent", size=13, pen=pg.mkPen(theme.SENT), brush=None)
        self.received = self.add_marks("received", size=3, pen=None, brush=theme.RECEIVED)
        self.set_extent((-1.4, 1.4), (-1.35, 1.8))

    def show_signals(self, signals: Signals) -> None:
        link = signals.link
        if link is None:
            self.received.setData([], [])
            self.ideal.setData([], [])
            self.readout.setText("")
            self.show_hint(signals.link_problem or HINT)
            return
        self.show_hint(signals.link_problem)
        points = link.points.ravel()[:: math.ceil(link.points.size / _MAX_POINTS)]
        ideal = np.unique(link.sent)
        self.received.setData(points.real, points.imag)
        self.ideal.setData(ideal.real, ideal.imag)
        self.readout.setText(
            f"EVM {link.evm_db:.1f} dB ({link.evm_percent:.1f} %), BER {link.bit_error_rate:.2g}"
        )
