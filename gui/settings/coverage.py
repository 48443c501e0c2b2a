"""What the settings, as typed so far, let the radar see."""

from PyQt5.QtWidgets import QGridLayout, QWidget

from gui.widgets.controls import label, set_tip
from testbed.radar.geometry import Coverage

_FIGURES = {
    "range_resolution_m": ("Range resolution", "{} m", "The least spacing that shows two targets"),
    "max_range_m": ("Reach", "{} m", "The far edge of the map"),
    "velocity_resolution_mps": ("Velocity resolution", "{} m/s", "Finer with a longer CPI"),
    "max_velocity_mps": ("Unambiguous", "±{} m/s", "A faster target shows at a wrong velocity"),
}


class CoverageFigures(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.figures = {name: label("-", "figure") for name in _FIGURES}
        grid = QGridLayout(self)
        grid.setContentsMargins(6, 0, 6, 4)
        grid.setVerticalSpacing(1)
        for index, (name, (title, _, tip)) in enumerate(_FIGURES.items()):
            row, column = divmod(index, 2)
            grid.addWidget(label(title, "muted"), 2 * row, column)
            grid.addWidget(self.figures[name], 2 * row + 1, column)
            grid.setColumnStretch(column, 1)
            set_tip(self.figures[name], tip)

    def show_coverage(self, coverage: Coverage | None) -> None:
        for name, (_, pattern, _) in _FIGURES.items():
            value = getattr(coverage, name, None)
            digits = None if value is None else f"{float(f'{value:.3g}'):g}"
            self.figures[name].setText(pattern.format(digits) if digits else "-")
