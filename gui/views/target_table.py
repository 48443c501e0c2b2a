"""The objects of one CPI, with their standard deviations, estimators and extents."""

import math

from PyQt5.QtCore import pyqtSignal

from gui import theme
from gui.views.map_marks import track_colour
from gui.widgets.panel import Panel
from gui.widgets.table import TextTable
from testbed.radar.map_reading import TrackedDetection, extent_text
from testbed.radar.result import Detection

_COLUMNS = {
    "Track": "T999",
    "Range (m)": "10.000 ± 0.001",
    "Velocity (m/s)": "-10.000 ± 0.001",
    "Level (dB)": "",
    "Power (dBm)": "",
    "SNR (dB)": "",
    "  Estimator": "  periodogram",
    "Extent": "0.00 m, 0.00 m/s",
}
_POWER_COLUMN = list(_COLUMNS).index("Power (dBm)")
_EXTENT_COLUMN = list(_COLUMNS).index("Extent")
# A threshold set too low can give thousands; redrawing them all would hold the window.
_MAX_ROWS = 60


class TargetTable(Panel):
    chosen = pyqtSignal(object)

    def __init__(self) -> None:
        self.table = TextTable(list(_COLUMNS), numeric=range(1, 6))
        super().__init__("Targets", self.table)
        self.table.fit_to(list(_COLUMNS.values()))
        self.table.setColumnHidden(_POWER_COLUMN, True)
        self.table.setColumnHidden(_EXTENT_COLUMN, True)
        self.table.itemSelectionChanged.connect(self._on_selection)
        self.targets: list[TrackedDetection] = []

    def show_targets(self, targets: list[TrackedDetection], selected: Detection | None) -> None:
        strongest = set(sorted(targets, key=lambda t: -t.detection.level_db)[:_MAX_ROWS])
        self.targets = [target for target in targets if target in strongest]
        self.table.blockSignals(True)
        self.table.fill([_texts(target) for target in self.targets])
        for row, target in enumerate(self.targets):
            colour = theme.MUTED if target.track_id is None else track_colour(target.track_id)
            self.table.tint(row, 0, colour)
        detections = [target.detection for target in self.targets]
        if selected in detections:
            self.table.selectRow(detections.index(selected))
        else:
            self.table.clearSelection()
        self.table.blockSignals(False)
        self.table.setColumnHidden(_POWER_COLUMN, all(d.power_dbm is None for d in detections))
        # Once shown it stays, or the columns would jump as a walker's limbs come and go.
        if any(map(extent_text, detections)):
            self.table.setColumnHidden(_EXTENT_COLUMN, False)
        shown = f"the {_MAX_ROWS} strongest of " if len(targets) > _MAX_ROWS else ""
        self.readout.setText(f"{shown}{len(targets)} detected; ± is one standard deviation")

    def clear(self) -> None:
        self.show_targets([], None)
        self.table.setColumnHidden(_EXTENT_COLUMN, True)
        self.readout.setText("")

    def _on_selection(self) -> None:
        if rows := self.table.selectedIndexes():
            self.chosen.emit(self.targets[rows[0].row()])


def _texts(target: TrackedDetection) -> list[str]:
    found = target.detection
    return [
        "-" if target.track_id is None else f"T{target.track_id}",
        _with_error(found.range_m, found.range_std_m),
        _with_error(found.velocity_mps, found.velocity_std_mps),
        f"{found.level_db:z.1f}",
        "" if found.power_dbm is None else f"{found.power_dbm:z.1f}",
        f"{found.snr_db:.1f}",
        f"  {found.estimator or '-'}",
        extent_text(found),
    ]


def _with_error(value: float | None, std: float | None) -> str:
    if value is None:
        return "-"
    if std is None or not math.isfinite(std):
        return f"{value:z.2f}"
    digits = 3 if abs(value) < 100 and std < 1 else 2
    # Rounded up, so that no error reads as zero.
    return f"{value:z.{digits}f} ± {max(math.ceil(std * 10**digits), 1) / 10**digits:.{digits}f}"
