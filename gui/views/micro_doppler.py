"""The Doppler spectrum of one range, against time."""

from gui.models.selection import Selection
from gui.widgets.waterfall import WaterfallPanel
from testbed.radar.map_reading import cell_size
from testbed.radar.result import Result
from testbed.radar.tracking.micro_doppler import WINDOW_S, spectrogram


class MicroDopplerPlot(WaterfallPanel):
    def __init__(self) -> None:
        hint = "Click a range or a target on the map while the radar runs."
        super().__init__("Micro-Doppler", "Velocity", "m/s", hint)
        self.set_extent((-10, 0), (-100, 100))

    def add(self, result: Result, selection: Selection) -> None:
        if len(result.echoes) < 2:
            return
        range_m = min(max(selection.range_m, result.range_m[0]), result.range_m[-1])
        # A wall in the same range cell would drown a slow mover. Taking out the mean of a short
        # CPI would leave a line at 0 m/s instead.
        is_long = len(result.echoes) * result.symbol_period_s > WINDOW_S
        moving = abs(selection.velocity_mps or 0) > cell_size(result)[1]
        hidden = result.config is not None and result.config.receiver.hide_static
        spectra = spectrogram(result, range_m, hide_static=hidden or (moving and is_long))
        for time_s, level_db in zip(spectra.time_s, spectra.power_db, strict=True):
            self.history.add(float(time_s), level_db, spectra.velocity_mps)
