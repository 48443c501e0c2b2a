"""The Doppler spectrum of one range, against time."""

from gui.widgets.waterfall import WaterfallPanel
from testbed.radar.micro_doppler import spectrogram
from testbed.radar.result import Result


class MicroDoppler(WaterfallPanel):
    def __init__(self) -> None:
        hint = "Click a range or a target on the map while the radar runs."
        super().__init__("Micro-Doppler", "Velocity", "m/s", hint)
        self.set_extent((-10, 0), (-100, 100))

    def add(self, result: Result, range_m: float) -> None:
        if len(result.echoes) < 2 or not result.range_m[0] <= range_m <= result.range_m[-1]:
            return
        spectra = spectrogram(result, range_m)
        for time_s, level_db in zip(spectra.time_s, spectra.power_db, strict=True):
            self.history.add(float(time_s), level_db, spectra.velocity_mps)
