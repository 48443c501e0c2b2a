"""The range-Doppler map, with its colour range."""

from PyQt5.QtCore import Qt
from PyQt5.QtWidgets import QCheckBox, QSpinBox

from gui.models.framing import VelocityZoom
from gui.views.map_marks import MapMarks
from gui.widgets.controls import label, row, set_tip
from gui.widgets.image import ImagePanel, edges
from testbed.radar.map_reading import automatic_levels_db
from testbed.radar.result import Result

HINT = "Press Start to see the radar's map."
_STEP_DB = 5
_PICK_PX = 14


class RangeDopplerMap(ImagePanel):
    def __init__(self) -> None:
        super().__init__(
            "Range-Doppler map", "Range (m)", "Velocity towards the radar (m/s)", HINT, ("m", "m/s")
        )
        # Simulated targets wait in the middle of an empty map.
        self.canvas.layout().setAlignment(Qt.AlignmentFlag.AlignTop)
        self.hint.setMargin(30)
        self.marks = MapMarks(self.box)
        self._shown: Result | None = None
        self.automatic = QCheckBox("Automatic colours")
        self.automatic.setChecked(True)
        set_tip(self.automatic, "Colours run from the noise floor to the strongest cell")
        self.floor = _level_box(-80, "The level shown as black")
        self.ceiling = _level_box(0, "The level shown as the brightest colour")
        self.fit = QCheckBox("Zoom to the targets")
        self.fit.setChecked(True)
        set_tip(self.fit, "Show only as many velocities as the detections need")
        self.fit.toggled.connect(self.reset_zoom)
        colours = (self.automatic, self.floor, label("to", "muted"), self.ceiling)
        footer = row(self.fit, None, *colours)
        footer.setContentsMargins(4, 0, 4, 0)
        self.rows.addLayout(footer)
        self.floor.valueChanged.connect(self._fix_levels)
        self.ceiling.valueChanged.connect(self._fix_levels)
        self.set_extent((0, 80), (-100, 100))

    @property
    def levels_db(self) -> tuple[float, float]:
        return self.floor.value(), max(self.ceiling.value(), self.floor.value() + 1)

    @property
    def pick_reach(self) -> tuple[float, float]:
        """How far from a detection, in m and m/s, a click still means it."""
        pixel_m, pixel_mps = self.box.viewPixelSize()
        return _PICK_PX * pixel_m, _PICK_PX * pixel_mps

    def show_result(self, result: Result, zoom: VelocityZoom | None) -> None:
        if self.automatic.isChecked():
            self._follow(*automatic_levels_db(result))
        extent = edges(result.range_m), edges(result.velocity_mps)
        self.set_extent(extent[0], zoom.within(extent[1]) if zoom else extent[1])
        self.draw(result.power_db, *extent, self.levels_db)
        self.image.fresh |= result is not self._shown
        self._shown = result
        self.marks.detections = [(d.range_m, d.velocity_mps or 0.0) for d in result.detections]
        self.marks.update()

    def clear(self) -> None:
        self.blank(HINT)
        self.marks.detections, self.marks.trails = (), {}
        self.marks.selected = self.marks.probe_m = None
        self.marks.update()

    def _follow(self, floor_db: float, ceiling_db: float) -> None:
        # Moving in steps, and only when a step is well passed, stops the colours flickering.
        for box, wanted_db in ((self.floor, floor_db), (self.ceiling, ceiling_db)):
            if abs(wanted_db - box.value()) > 0.8 * _STEP_DB:
                box.blockSignals(True)
                box.setValue(_STEP_DB * round(wanted_db / _STEP_DB))
                box.blockSignals(False)

    def _fix_levels(self) -> None:
        self.automatic.setChecked(False)
        self.colour_bar.setLevels(self.levels_db)


def _level_box(level_db: int, tip: str) -> QSpinBox:
    box = QSpinBox()
    box.setRange(-300, 60)
    box.setSingleStep(_STEP_DB)
    box.setSuffix(" dB")
    box.setValue(level_db)
    box.setKeyboardTracking(False)
    box.setAlignment(Qt.AlignmentFlag.AlignRight)
    set_tip(box, f"{tip}. Changing it fixes the colour range.")
    return box
