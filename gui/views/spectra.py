"""Transmitted and received spectra, with the band that holds 99 % of the power."""

import math

import pyqtgraph as pg

from gui import theme
from gui.models.signal import Signals
from gui.widgets.panel import PlotPanel

HINT = "Press Start to see the spectra."


class Spectra(PlotPanel):
    def __init__(self) -> None:
        super().__init__("Spectrum", "Offset from the carrier (MHz)", "Power in a bin (dBFS)", HINT)
        self.add_grid()
        self.band = pg.LinearRegionItem(
            movable=False, brush=pg.mkBrush(86, 180, 233, 22), pen=pg.mkPen(86, 180, 233, 110)
        )
        self.band.hide()
        self.plot.addItem(self.band)
        self.add_legend()
        self.sent = self.add_curve(theme.SENT, "transmitted")
        self.received = self.add_curve(theme.RECEIVED, "received")
        self.set_extent((-100, 100), (-100, 0))

    def show_signals(self, signals: Signals) -> None:
        self.show_hint("" if signals.sent or signals.received else HINT)
        captions, peaks_db = [], []
        for name, curve, signal in (
            ("transmitted (shaded)", self.sent, signals.sent),
            ("received", self.received, signals.received),
        ):
            if signal is None:
                curve.setData([], [])
                continue
            curve.setData(signal.frequency_hz / 1e6, signal.power_dbfs)
            captions.append(f"{signal.b99_hz / 1e6:.3g} MHz {name}")
            peaks_db.append(float(signal.power_dbfs.max()))
            edge_mhz = -float(signal.frequency_hz[0]) / 1e6
        if peaks_db:
            floor_db = 20 * math.floor(min(peaks_db) / 20) - 50
            self.set_extent((-edge_mhz, edge_mhz), (floor_db, 0))
        self.band.setVisible(signals.sent is not None)
        if signals.sent is not None:
            self.band.setRegion([edge_hz / 1e6 for edge_hz in signals.sent.band_hz])
        self.readout.setText("B99: " + ", ".join(captions) if captions else "")
