"""The magnitude of the first few hundred samples."""

from gui import theme
from gui.models.signal import Signals
from gui.widgets.panel import PlotPanel

HINT = "Flat for FM-OFDM and CE-OFDM."


class Envelope(PlotPanel):
    def __init__(self) -> None:
        super().__init__("Envelope", "Time (µs)", "Magnitude over its RMS", HINT)
        self.add_grid()
        self.add_legend(columns=2)
        self.received = self.add_curve(theme.RECEIVED, "received")
        self.sent = self.add_curve(theme.SENT, "transmitted")
        self.set_extent((0, 1), (0, 2))

    def show_signals(self, signals: Signals) -> None:
        self.show_hint("" if signals.sent or signals.received else HINT)
        peaks_db = []
        for curve, signal in ((self.sent, signals.sent), (self.received, signals.received)):
            if signal is None:
                curve.setData([], [])
                continue
            curve.setData(1e6 * signal.time_s, signal.envelope)
            peaks_db.append(signal.papr_db)
            span_us = 1e6 * float(signal.time_s[-1])
        if peaks_db:
            self.set_extent((0, span_us), (0, 2 if max(peaks_db) < 6 else 3.5))
