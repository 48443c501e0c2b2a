"""The selected target's phase increments, with the Doppler shift that was fitted to them."""

import math

import numpy as np
import pyqtgraph as pg

from gui import theme
from gui.models.phase_steps import phase_steps
from gui.models.selection import Selection
from gui.widgets.panel import PlotPanel
from testbed.radar.result import Result

HINT = "Select a target in the table or on the map."
_MAX_POINTS = 400
_HALF_SPANS_RAD = (0.003, 0.01, 0.03, 0.1, 0.3, 1.0)


class PhaseStepsPanel(PlotPanel):
    def __init__(self) -> None:
        super().__init__("Phase increments", "Time in the CPI (ms)", "Step (rad)", HINT)
        self.add_grid()
        self.plot.getAxis("left").setWidth(60)
        self.add_legend(offset=(-4, 1), columns=2)
        self.measured = self.add_marks("measured", size=4, pen=None, brush=pg.mkBrush(theme.ACCENT))
        self.fitted = self.add_curve(theme.SERIES[1], "fitted", width=2)
        self.set_extent((0, 1), (-math.pi, math.pi))

    def show_target(self, result: Result, selection: Selection) -> None:
        if selection.detection is None:
            is_target = selection.velocity_mps is not None
            self.clear(f"{selection.name} was not detected in this CPI." if is_target else HINT)
            return
        if (steps := phase_steps(result, selection.detection)) is None:
            self.clear("A CPI of one symbol has no phase increments.")
            return
        self.show_hint("")
        every = math.ceil(len(steps.time_s) / _MAX_POINTS)
        span_ms = (0.0, 1e3 * float(steps.time_s[-1] + steps.time_s[0]))
        self.measured.setData(1e3 * steps.time_s[::every], steps.measured_rad[::every])
        self.fitted.setData(np.array(span_ms), np.full(2, steps.fitted_rad))
        spread_rad = 1.5 * np.abs(steps.measured_rad - steps.fitted_rad).max()
        half_rad = next((half for half in _HALF_SPANS_RAD if half > spread_rad), None)
        if half_rad is None:
            self.set_extent(span_ms, (-3.3, 4.8))
        else:
            centre_rad = round(4 * steps.fitted_rad / half_rad) * half_rad / 4
            self.set_extent(span_ms, (centre_rad - half_rad, centre_rad + 1.4 * half_rad))
        self.readout.setText(f"{selection.name}: Doppler {steps.doppler_hz:+.1f} Hz")

    def clear(self, hint: str = HINT) -> None:
        self.measured.setData([], [])
        self.fitted.setData([], [])
        self.readout.setText("")
        self.show_hint(hint)
