"""How often the instantaneous power exceeds its mean by a given amount."""

import numpy as np

from gui import theme
from gui.models.signal import CCDF_LEVELS_DB, Signals
from gui.widgets.panel import PlotPanel

HINT = "How often the power peaks."
_DECADES = 5


class Ccdf(PlotPanel):
    def __init__(self) -> None:
        super().__init__("CCDF", "Power above the mean (dB)", "Share of samples above it", HINT)
        self.add_grid()
        self.add_legend()
        axis = self.plot.getAxis("left")
        axis.setTicks([[(-n, f"{100 / 10**n:g} %") for n in range(_DECADES + 1)]])
        axis.setWidth(74)
        self.sent = self.add_curve(theme.SENT, "transmitted", width=2)
        self.received = self.add_curve(theme.RECEIVED, "received", width=2)
        self.set_extent((-0.5, float(CCDF_LEVELS_DB[-1])), (-_DECADES - 0.2, 0.2))

    def show_signals(self, signals: Signals) -> None:
        self.show_hint("" if signals.sent or signals.received else HINT)
        captions = []
        for name, curve, signal in (
            ("sent", self.sent, signals.sent),
            ("received", self.received, signals.received),
        ):
            if signal is None:
                curve.setData([], [])
                continue
            # A share of zero is drawn just below the plot, so that the curve falls out of it.
            share = np.maximum(signal.exceeding, 10.0 ** -(_DECADES + 1))
            curve.setData(CCDF_LEVELS_DB, np.log10(share))
            captions.append(f"{signal.papr_db:z.1f} dB {name}")
        self.readout.setText("PAPR: " + ", ".join(captions) if captions else "")
