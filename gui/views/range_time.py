"""Range against time."""

from gui.widgets.waterfall import WaterfallPanel
from testbed.radar.map_reading import range_profile_db
from testbed.radar.result import Result


class RangeTime(WaterfallPanel):
    def __init__(self) -> None:
        super().__init__("Range against time", "Range", "m", "Builds up as the radar runs.")

    def add(self, result: Result) -> None:
        self.history.add(result.capture.time_s, range_profile_db(result), result.range_m)
